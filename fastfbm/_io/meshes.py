"""Meshes, through meshio: where their cells and nodes lie, and the same mesh with a field on it."""

import contextlib
import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from .atomic import PathLike, as_path
from .labelled import VARIABLE
from .reading import naming
from .record import Layout, encode

# meshio's own choice by extension tries other formats first, prints, and exits if all fail.
MESH_FORMATS = {".msh": "gmsh", ".vtk": "vtk", ".vtu": "vtu", ".xdmf": "xdmf", ".xmf": "xdmf"}

_FLAT = 1e-10  # of the mesh's extent


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh as meshio holds it, and whether a field lies ``at`` its cells or its nodes.

    Its cells are those of the highest dimension. Any others mark boundaries.
    """

    source: Any
    at: str

    @cached_property
    def nodes(self) -> Array:
        """Their coordinates, without any axis along which the mesh is flat."""
        nodes = np.asarray(self.source.points, float)
        extents = np.ptp(nodes, axis=0)
        return nodes[:, extents >= _FLAT * extents.max()]

    @cached_property
    def cell_blocks(self) -> list[Any]:
        highest = max(block.dim for block in self.source.cells)
        return [block for block in self.source.cells if block.dim == highest]

    def centres(self, block: Any) -> Array:
        if block.type.startswith("polyhedron"):  # each is a list of faces
            corners = (np.unique(np.concatenate(faces)) for faces in block.data)
            return np.array([self.nodes[own].mean(axis=0) for own in corners])
        return sum(self.nodes[corner] for corner in block.data.T) / block.data.shape[1]

    @cached_property
    def points(self) -> Array:
        """Where the field is wanted."""
        if self.at == "nodes":
            return self.nodes
        return np.concatenate([self.centres(block) for block in self.cell_blocks])

    def cell_values(self, values: Array) -> list[Array]:
        """Give each block its values. A boundary cell takes that of the nearest true cell."""
        from scipy.spatial import KDTree  # slow to import

        ends = np.cumsum([len(block) for block in self.cell_blocks])
        own = dict(zip(map(id, self.cell_blocks), np.split(values, ends[:-1]), strict=True))
        tree = KDTree(self.points) if len(own) < len(self.source.cells) else None
        return [
            own[id(block)]
            if tree is None or id(block) in own
            else values[tree.query(self.centres(block))[1]]
            for block in self.source.cells
        ]


def _meshio(purpose: str) -> Any:
    return extras.require("meshio", "io", purpose)


def read_mesh(path: PathLike, at: str) -> Mesh:
    """Read a Gmsh, VTK, VTU or XDMF file."""
    path = as_path(path)
    name = MESH_FORMATS[path.suffix.lower()]
    reader = getattr(_meshio("reading a mesh"), name)
    with naming(path):
        path.stat()
        try:
            with contextlib.redirect_stderr(io.StringIO()):  # remarks on data that we do not use
                source = reader.read(str(path))
        except (MemoryError, ImportError, PermissionError):
            raise
        except Exception as error:  # each of its readers fails in its own way
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            raise ValueError(f"it is damaged, or is not a {name} mesh ({cause})") from None
        _check(source, at)
    return Mesh(source, at)


def _check(source: Any, at: str) -> None:
    if at == "cells" and not any(len(block) and block.dim for block in source.cells):
        raise ValueError("the mesh has no cells; for a field at its nodes, give --at nodes")
    if not len(source.points) or not any(map(len, source.cells)):
        raise ValueError("the mesh has no cells")
    if not np.isfinite(source.points).all():
        raise ValueError("the mesh has a node whose coordinates are NaN or infinite")
    for block in source.cells:
        is_table = isinstance(block.data, np.ndarray) and block.data.size
        if is_table and not 0 <= block.data.min() <= block.data.max() < len(source.points):
            raise ValueError(f"one of its {block.type} cells names a node that it does not have")


def _with_field(layout: Layout, values: Array) -> Any:
    """Return the layout's mesh with the field added; without one, a vertex at each point."""
    meshio, mesh = _meshio("writing a mesh"), layout.mesh
    if mesh is None:
        assert layout.points is not None
        vertices = [("vertex", np.arange(values.size)[:, None])]
        mesh = Mesh(meshio.Mesh(layout.points.reshape(values.size, -1), vertices), "nodes")
    source = mesh.source
    point_data, cell_data = (
        {name: data for name, data in table.items() if name != VARIABLE}
        for table in (source.point_data, source.cell_data)
    )
    if mesh.at == "nodes":
        point_data[VARIABLE] = values.ravel()
    else:
        cell_data[VARIABLE] = mesh.cell_values(values)
    # ParaView needs three coordinates.
    nodes = np.pad(source.points, ((0, 0), (0, 3 - source.points.shape[1])))
    return meshio.Mesh(nodes, source.cells, point_data, cell_data)


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write VTU or XDMF as one file, with the metadata in a closing comment."""
    (values,) = blocks
    meshio, mesh = _meshio("writing a mesh"), _with_field(layout, values)
    try:
        if path.suffix.lower() == ".vtu":
            meshio.vtu.write(str(path), mesh)
        else:  # with its arrays in a second file, it could not be put in place whole
            meshio.xdmf.write(str(path), mesh, data_format="XML")
    except (KeyError, meshio.WriteError) as error:
        raise ValueError(
            f"{path.suffix} cannot hold this mesh ({error!r}); try another format"
        ) from None
    with path.open("a", encoding="ascii") as file:
        file.write(f"\n<!-- fastfbm {encode(layout.metadata)} -->\n")
