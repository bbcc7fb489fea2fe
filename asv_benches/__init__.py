"""Benchmarks for airspeed velocity.

They must be launched by spawning: in a forked process fastfbm keeps to one thread.
"""
