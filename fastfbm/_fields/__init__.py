"""Planned fields, what each can do, and the ways in which they combine."""
