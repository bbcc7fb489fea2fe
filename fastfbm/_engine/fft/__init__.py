"""Periodic fields from spectra: the FFT passes that most methods rest on."""
