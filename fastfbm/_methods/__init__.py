"""The simulation methods. To add one, write its module and give it a line in `METHODS`."""

from .base import Method
from .cartesian import Cartesian
from .cholesky import Cholesky
from .circulant import Circulant
from .cylindrical import Cylindrical
from .fourier import Fourier
from .intrinsic import Intrinsic
from .moving_average import MovingAverage
from .multiscale import Multiscale
from .octaves import Octaves
from .random_phase import RandomPhase
from .sequential import Sequential
from .sra import SuccessiveRandomAdditions
from .tiled import Tiled
from .turning_bands import TurningBands
from .white import White

METHODS: dict[str, type[Method]] = {
    "circulant": Circulant,
    "intrinsic": Intrinsic,
    "cholesky": Cholesky,
    "multiscale": Multiscale,
    "tiled": Tiled,
    "octaves": Octaves,
    "turning_bands": TurningBands,
    "random_phase": RandomPhase,
    "cylindrical": Cylindrical,
    "cartesian": Cartesian,
    "fourier": Fourier,
    "moving_average": MovingAverage,
    "sra": SuccessiveRandomAdditions,
    "sequential": Sequential,
    "white": White,
}

# Those that ``"auto"`` asks for an offer. Of equal offers, it takes the earlier.
AUTOMATIC = (
    "cholesky",
    "circulant",
    "intrinsic",
    "multiscale",
    "moving_average",
    "octaves",
    "sequential",
    "cylindrical",
    "sra",
)
