"""Flow by finite elements on a mesh and on its local refinement, through one conductivity field."""

import argparse

import numpy as np
import skfem
from matplotlib.figure import Figure
from skfem.helpers import dot, grad

import fastfbm as ff

SIDE = 1000.0
SITE, FINEST_RADIUS = np.array([[620.0], [410.0]]), 60.0  # of the refinement
# With scales, log conductivity is one function of position, whatever mesh samples it.
MODEL, SCALES, SEED = ff.Exponential(length=200.0), (0.1, 2 * SIDE), 4


@skfem.BilinearForm
def darcy(head, test, form):
    return form["conductivity"] * dot(grad(head), grad(test))


def log_conductivity(mesh: skfem.MeshTri) -> np.ndarray:
    """Return the field at the nodes."""
    return ff.plan(MODEL, points=mesh.p.T, scales=SCALES).sample(rng=SEED)


def solve_flow(mesh: skfem.MeshTri, field: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the head, held at 1 and 0 on the two x faces, and the flow between them."""
    basis = skfem.Basis(mesh, skfem.ElementTriP1())
    matrix = darcy.assemble(basis, conductivity=np.exp(basis.interpolate(field)))
    inlet, outlet = mesh.p[0] == 0, mesh.p[0] == SIDE
    held = np.flatnonzero(inlet | outlet)
    head = skfem.solve(*skfem.condense(matrix, x=inlet.astype(float), D=held))
    return head, float((matrix @ head)[inlet].sum())


def refined_near_site(mesh: skfem.MeshTri) -> skfem.MeshTri:
    radius = SIDE / 4
    while radius > FINEST_RADIUS:
        centres = mesh.p[:, mesh.t].mean(axis=1)
        mesh = mesh.refined(np.flatnonzero(np.linalg.norm(centres - SITE, axis=0) < radius))
        radius *= 0.6
    return mesh


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="refinement.png")
    arguments = parser.parse_args()

    coarse = skfem.MeshTri.init_tensor(*[np.linspace(0, SIDE, 26)] * 2)
    meshes = {"coarse": coarse, "refined": refined_near_site(coarse)}
    fields = {name: log_conductivity(mesh) for name, mesh in meshes.items()}
    # Refining appends nodes, so the coarse ones come first.
    change = np.abs(fields["refined"][: coarse.nvertices] - fields["coarse"]).max()
    print(f"largest change at a shared node: {change:.1f}")

    figure = Figure((10, 4.6), layout="constrained")
    limit = np.abs(fields["refined"]).max()
    for axes, (name, mesh) in zip(figure.subplots(1, 2, sharey=True), meshes.items(), strict=True):
        head, flow = solve_flow(mesh, fields[name])
        print(f"{name}: {mesh.nvertices} nodes, flow {flow:.4f}")
        cells = *mesh.p, mesh.t.T
        shown = axes.tripcolor(*cells, fields[name], shading="gouraud", vmin=-limit, vmax=limit)
        axes.triplot(*cells, color="k", linewidth=0.12, alpha=0.4)
        axes.tricontour(*cells, head, 12, colors="w", linewidths=0.8)
        axes.set(xlabel="x (m)", aspect=1, title=f"{mesh.nvertices:,} nodes: flow {flow:.3f}")
    figure.axes[0].set_ylabel("y (m)")
    figure.colorbar(shown, ax=figure.axes, label="log conductivity", shrink=0.9)
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
