"""Plans, the choice of method, conditioning and the shortcuts."""
