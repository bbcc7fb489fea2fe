"""Threads, compilation, FFTW plans, seeds, memory and argument checks."""
