"""Speed targets, each a ratio of two times taken side by side."""

from . import own, peers
from .race import RACES, Race

__all__ = ["RACES", "Race", "own", "peers"]
