"""The simulation methods. To add one, write its module and give it a line in `METHODS`."""

from .cartesian import Cartesian
from .cholesky import Cholesky
from .circulant import Circulant
from .common.method import Method
from .fourier import Fourier
from .intrinsic import Intrinsic
from .multiscale import Multiscale
from .random_phase import RandomPhase
from .sra import SuccessiveRandomAdditions

METHODS: dict[str, type[Method]] = {
    "circulant": Circulant,
    "intrinsic": Intrinsic,
    "cholesky": Cholesky,
    "multiscale": Multiscale,
    "random_phase": RandomPhase,
    "cartesian": Cartesian,
    "fourier": Fourier,
    "sra": SuccessiveRandomAdditions,
}
