"""Speed targets, each a ratio of two times taken side by side."""

from . import files, fitting, meshes, models, native, own, paths, peers, surfaces
from .race import RACES, Race

__all__ = [
    "RACES",
    "Race",
    "files",
    "fitting",
    "meshes",
    "models",
    "native",
    "own",
    "paths",
    "peers",
    "surfaces",
]
