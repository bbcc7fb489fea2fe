"""Measure the memory that a call allocates."""

import tracemalloc


def with_peak(call):
    """Return the call's result, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
