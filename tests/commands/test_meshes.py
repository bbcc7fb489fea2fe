"""A mesh goes in, and comes out with a field on it."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fastfbm as ff

NODES = np.array(
    [[0, 0, 7], [1, 0, 7], [1, 1, 7], [0, 1, 7], [0.4, 0.6, 7], [2, 0, 7], [2, 1, 7.0]]
)
TRIANGLES, QUAD, EDGE = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]], [[1, 5, 6, 2]], [[5, 6]]
CENTRES = np.r_[NODES[TRIANGLES].mean(axis=1), NODES[QUAD].mean(axis=1)]
FBM = "generate fbm --hurst 0.4 --seed 1"
GMSH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 5 "rock"
$EndPhysicalNames
$Nodes
3
1 0 0 0
2 1 0 0
3 0 0 1
$EndNodes
$Elements
2
1 1 2 9 1 1 2
2 2 2 5 1 1 2 3
$EndElements
"""


def write_mesh(name, nodes=NODES, **settings):
    cells = [("line", EDGE), ("triangle", TRIANGLES), ("quad", QUAD)]
    zones = {name: [[1], [2] * 4, [3]] for name in ("gmsh:physical", "gmsh:geometrical")}
    meshio.write(name, meshio.Mesh(nodes, cells, cell_data=zones), **settings)


@pytest.mark.parametrize("out", ["k.vtu", "k.xdmf"])
@pytest.mark.parametrize("name", ["a.msh", "a.vtk", "a.vtu", "a.xdmf"])
def test_the_mesh_is_kept_and_gains_a_field(command, name, out):
    write_mesh(name, file_format="gmsh22" if name == "a.msh" else None)
    assert "5 cells in 2-D" in command(f"{FBM} --points {name} --out {out}").out
    written, expected = meshio.read(out), ff.plan(ff.FBM(0.4), points=CENTRES[:, :2]).sample(rng=1)
    assert_array_equal(written.points, NODES)
    assert [block.data.tolist() for block in written.cells] == [EDGE, TRIANGLES, QUAD]
    assert np.concatenate(written.cell_data["gmsh:physical"]).tolist() == [1, 2, 2, 2, 2, 3]
    np.testing.assert_allclose(np.concatenate(written.cell_data["value"]), expected[[4, *range(5)]])
    assert b'"format_version": 1' in Path(out).read_bytes()
    command(f"{FBM} --points {out} --at nodes --out {out} --force")
    written = meshio.read(out)
    assert "value" not in written.cell_data
    expected = ff.plan(ff.FBM(0.4), points=NODES[:, :2]).sample(rng=1)
    assert_array_equal(written.point_data["value"], expected)


@pytest.mark.parametrize("at", ["cells", "nodes"])
def test_a_mesh_is_drawn_and_takes_scales_anisotropy_and_data(command, at):
    write_mesh("a.vtu", NODES + np.array([431_000, 5_712_000, 0]))
    Path("wells.csv").write_text("x,y,k\n431000.4,5712000.6,2.5\n")
    flags = "--scales 0.1 9 --origin 431000 5712000 --stretch 3 1 --condition wells.csv"
    command(f"{FBM} --points a.vtu --at {at} {flags} --out k.npy --plot k.png")
    assert Path("k.png").stat().st_size > 10_000
    values = ff.load("k.npy").values
    assert len(values) == {"cells": 5, "nodes": 7}[at]
    assert at == "cells" or values[4] == pytest.approx(2.5)


def test_text_gmsh_upright_and_solid_meshes(command):
    Path("a.msh").write_text(GMSH)
    assert "1 cells in 2-D" in command(f"{FBM} --points a.msh --out a.vtu").out
    meshio.write("b.vtu", meshio.Mesh(np.eye(4, 3), [("tetra", [[0, 1, 2, 3]])]))
    assert "4 nodes in 3-D" in command(f"{FBM} --points b.vtu --at nodes --plot b.png").out


def test_a_stray_point_neither_lifts_a_flat_mesh_nor_spoils_its_xdmf(command):
    cells = [("vertex", [[7]]), ("triangle", TRIANGLES[:1]), ("triangle", TRIANGLES[1:])]
    meshio.write("a.vtu", meshio.Mesh(np.r_[NODES, [[0, 0, 0]]], cells))
    assert "4 cells in 2-D" in command(f"{FBM} --points a.vtu --out a.xdmf").out
    assert "4 cells in 2-D" in command(f"{FBM} --points a.xdmf --out b.vtu").out


def test_points_without_a_mesh_are_written_as_vertices(tmp_path):
    plan = ff.plan(ff.FBM(0.4), points=NODES[:, :2], dtype="float32")
    ff.save(tmp_path / "a.vtu", plan.sample(rng=1), plan=plan)
    assert_array_equal(meshio.read(tmp_path / "a.vtu").point_data["value"], plan.sample(rng=1))
    with pytest.raises(ValueError, match="cannot hold a grid"):
        ff.save(tmp_path / "b.vtu", np.ones((3, 3)))


@pytest.mark.parametrize(
    ("message", "name", "text"),
    [
        ("no cells", "a.msh", GMSH[: GMSH.index("$Elements")] + "$Elements\n0\n$EndElements\n"),
        ("no cells", "a.msh", GMSH[: GMSH.index("$Elements")]),
        ("NaN", "a.msh", GMSH.replace("2 1 0 0", "2 nan 0 0")),
        ("damaged", "a.msh", GMSH[:110]),
        ("damaged", "a.vtu", "x,y\n1,2\n"),
        ("damaged", "a.xdmf", ""),
        ("--at needs a mesh", "a.csv", "x,y\n1,2\n"),
    ],
)
def test_a_bad_mesh_gets_one_line(command, message, name, text):
    Path(name).write_text(text)
    printed = command(f"{FBM} --points {name} --at cells --out k.vtu", fails=True)
    assert message in printed.err
    assert printed.err.count("\n") == 1
    assert not Path("k.vtu").exists()


@pytest.mark.parametrize("suffix", ["npy", "csv", "nc", "zarr", "vtk", "vti"])
def test_files_of_a_grid_carry_its_origin(command, suffix):
    command(
        f"{FBM} --shape 4 3 --spacing 0.001 --origin 431000.5 5712000 --out a.{suffix} --plot a.png"
    )
    if suffix in ("vtk", "vti"):
        assert b"431000.5 5712000" in Path(f"a.{suffix}").read_bytes()
        return
    stored = ff.load(f"a.{suffix}")
    assert (stored.metadata["origin"], stored.spacing) == ([431000.5, 5712000], (0.001, 0.001))
    assert_array_equal(stored.values, ff.fbm((4, 3), 0.4, spacing=0.001, rng=1))
