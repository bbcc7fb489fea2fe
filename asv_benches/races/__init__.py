"""Speed targets, each a ratio of two times taken side by side."""

from . import meshes, own, peers
from .race import RACES, Race

__all__ = ["RACES", "Race", "meshes", "own", "peers"]
