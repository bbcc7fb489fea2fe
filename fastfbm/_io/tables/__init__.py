"""Tables from any format: `roles` decides what each column is, and the rest builds on that."""
