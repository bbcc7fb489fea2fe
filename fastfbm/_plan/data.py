"""Where the pickle of a conditioned plan from release 0.1 looks for its data's class."""

from .._conditioning.data import Data

__all__ = ["Data"]
