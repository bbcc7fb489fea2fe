"""Speed targets, each a ratio of two times taken side by side."""

from . import (
    conditioning,
    files,
    fitting,
    meshes,
    models,
    native,
    own,
    paths,
    peers,
    released,
    surfaces,
)
from .race import RACES, Race

__all__ = [
    "RACES",
    "Race",
    "conditioning",
    "files",
    "fitting",
    "meshes",
    "models",
    "native",
    "own",
    "paths",
    "peers",
    "released",
    "surfaces",
]
