"""Reading and writing files. ``save`` and ``load`` are public; the rest serves the command line."""

from .atomic import replacing
from .ensemble import write_ensemble
from .files import load, save, write
from .formats import check_suffix, check_writable
from .meshes import MESH_FORMATS, Mesh, read_mesh
from .record import Contents
from .scattered import read_scattered
from .store import stored_metadata

__all__ = [
    "MESH_FORMATS",
    "Contents",
    "Mesh",
    "check_suffix",
    "check_writable",
    "load",
    "read_mesh",
    "read_scattered",
    "replacing",
    "save",
    "stored_metadata",
    "write",
    "write_ensemble",
]
