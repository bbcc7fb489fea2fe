"""Reading and writing files. ``save`` and ``load`` are public; the rest serves the command line."""

from .atomic import replacing
from .ensemble import write_ensemble
from .files import load, save, write
from .formats import check_suffix, check_writable
from .meshes import MESH_FORMATS, Mesh, read_mesh
from .readers import is_workbook, read_scattered, read_spectrum
from .record import Contents
from .store import stored_metadata

__all__ = [
    "MESH_FORMATS",
    "Contents",
    "Mesh",
    "check_suffix",
    "check_writable",
    "is_workbook",
    "load",
    "read_mesh",
    "read_scattered",
    "read_spectrum",
    "replacing",
    "save",
    "stored_metadata",
    "write",
    "write_ensemble",
]
