"""Threads, compilation, seeds, memory and argument checks."""
