"""Speed targets, each a ratio of two times taken side by side."""

from . import fitting, meshes, own, paths, peers, surfaces
from .race import RACES, Race

__all__ = ["RACES", "Race", "fitting", "meshes", "own", "paths", "peers", "surfaces"]
