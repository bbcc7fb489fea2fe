"""Fields that repeat with the grid."""
