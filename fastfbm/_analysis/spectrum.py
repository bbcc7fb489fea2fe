"""The spectral density of data."""


def power_spectrum() -> None:
    raise NotImplementedError
