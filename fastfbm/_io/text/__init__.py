"""Delimited text: characters become cells, and cells a table."""
