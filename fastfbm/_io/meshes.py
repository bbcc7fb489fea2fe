"""Meshes, through meshio: where their cells and nodes lie, and the same mesh with a field on it."""

import contextlib
import hashlib
import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime import extras
from .._runtime.arrays import Array
from .._runtime.lazy import cached_property
from . import vtk
from .atomic import PathLike, as_path
from .labelled import VARIABLE
from .reading import errors_naming
from .record import Layout, encode

# meshio's own choice by extension tries other formats first, prints, and exits if all fail.
MESH_FORMATS = {".msh": "gmsh", ".vtk": "vtk", ".vtu": "vtu", ".xdmf": "xdmf", ".xmf": "xdmf"}

_LINEAR = ("line", "triangle", "quad", "tetra", "pyramid", "wedge", "hexahedron")
_MOST_AS_TEXT = 350_000  # numbers in one array; VTK reads no text of more than 10 MB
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
        """The nodes' coordinates, without any axis along which the mesh is flat."""
        nodes = np.asarray(self.source.points, float)
        used = np.full(len(nodes), self.at == "nodes")
        for block in self.cell_blocks:
            used[block.data if isinstance(block.data, np.ndarray) else slice(None)] = True
        extents = np.ptp(nodes[used], axis=0)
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


def _vertices(points: Array) -> Any:
    return _meshio("a mesh").Mesh(points, [("vertex", np.arange(len(points))[:, None])])


def read_mesh(path: PathLike, at: str | None) -> Mesh:
    """Read a Gmsh, VTK, VTU or XDMF file. A field is ``at`` its cells by default, if it has any."""
    path = as_path(path)
    name = MESH_FORMATS[path.suffix.lower()]
    reader = getattr(_meshio("reading a mesh"), name)
    with errors_naming(path):
        try:
            with contextlib.redirect_stderr(io.StringIO()):  # remarks on data that we do not use
                points = vtk.legacy_points(path)  # meshio reads no such file
                source = reader.read(str(path)) if points is None else _vertices(points)
        except (MemoryError, ImportError, PermissionError):
            raise
        except KeyError as error:
            raise ValueError(
                f"it is damaged, or has cells that meshio cannot read ({error})"
            ) from None
        except Exception as error:  # each of its readers fails in its own way
            cause = " ".join(str(error).split())[:200] or type(error).__name__
            if "Incompatible cell data" in cause:
                raise ValueError(
                    "only some of its cells have physical groups, which meshio cannot read; save "
                    "it with Mesh.SaveAll=0"
                ) from None
            raise ValueError(f"it is damaged, or is not a {name} mesh ({cause})") from None
        at = at or ("cells" if any(block.dim for block in source.cells) else "nodes")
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
        mesh = Mesh(_vertices(layout.points.reshape(values.size, -1)), "nodes")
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


def _for_xdmf(meshio: Any, mesh: Any) -> Any:
    """Join blocks of one type, and leave out boundary cells that meshio could not read again."""
    highest = max(block.dim for block in mesh.cells)
    linear = all(block.type in _LINEAR for block in mesh.cells if block.dim == highest)
    kept = [
        (number, block)
        for number, block in enumerate(mesh.cells)
        if block.dim == highest or (linear and block.type in _LINEAR)
    ]
    runs = [[n for n, _ in run] for _, run in groupby(kept, lambda entry: entry[1].type)]
    cells = [
        (mesh.cells[run[0]].type, np.concatenate([mesh.cells[n].data for n in run])) for run in runs
    ]
    cell_data = {
        name: [np.concatenate([blocks[n] for n in run]) for run in runs]
        for name, blocks in mesh.cell_data.items()
    }
    return meshio.Mesh(mesh.points, cells, mesh.point_data, cell_data)


def _write_xdmf(meshio: Any, path: Path, mesh: Any) -> None:
    """Keep the arrays in the file, or if they are large in one that is named for its content.

    An older XDMF file then stays whole until the new one replaces it.
    """
    as_text = mesh.points.size + sum(block.data.size for block in mesh.cells) <= _MOST_AS_TEXT
    meshio.xdmf.write(str(path), mesh, data_format="XML" if as_text else "HDF")
    if not as_text:
        with (arrays := path.with_suffix(".h5")).open("rb") as file:
            name = f"fastfbm-{hashlib.file_digest(file, 'sha256').hexdigest()[:12]}.h5"
        arrays.rename(arrays.with_name(name))
        path.write_bytes(re.sub(rb">[^<>]*\.h5:/", f">{name}:/".encode(), path.read_bytes()))


def write(path: Path, layout: Layout, blocks: Iterable[Array]) -> None:
    """Write VTU or XDMF with the metadata in a closing comment."""
    (values,) = blocks
    meshio, mesh = _meshio("writing a mesh"), _with_field(layout, values)
    try:
        if path.suffix.lower() == ".vtu":
            meshio.vtu.write(str(path), mesh)
        else:
            _write_xdmf(meshio, path, _for_xdmf(meshio, mesh))
    except (KeyError, meshio.WriteError) as error:
        kinds = ", ".join(sorted({block.type for block in mesh.cells}))
        raise ValueError(
            f"meshio cannot write cells of type {kinds} as {path.suffix}; write .csv or .npy"
        ) from error
    with path.open("a", encoding="ascii") as file:
        file.write(f"\n<!-- fastfbm {encode(layout.metadata)} -->\n")
