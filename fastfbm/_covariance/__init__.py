"""Covariances as tables, spectra and factors: the mathematics that planning shares."""
