"""Monte Carlo Darcy flow through log-normal permeability, with and without data from wells."""

import argparse

import numba
import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import spsolve

import fastfbm as ff
from fastfbm import kernels

SIDE, CELL = 64, 10.0


@numba.njit(parallel=True, cache=True)
def permeabilities(handle, count: int) -> np.ndarray:
    """Return members of an ensemble. One compiled loop serves every plan and seed."""
    members, failures = np.empty((count, SIDE, SIDE)), 0
    for index in numba.prange(count):
        failures += kernels.draw(handle, index, members[index]) != 0
    if failures:
        raise RuntimeError("some members could not be drawn")
    return np.exp(members)


def solve_flow(permeability: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the head, held at 1 and 0 on the two x faces, and the effective permeability."""
    difference = sparse.eye(SIDE - 1, SIDE, 1) - sparse.eye(SIDE - 1, SIDE)
    along = sparse.eye(SIDE)
    gradient = sparse.vstack([sparse.kron(difference, along), sparse.kron(along, difference)])
    between_cells = 2 / (abs(gradient) @ (1 / permeability.ravel()))
    inlet, outlet = np.zeros((2, SIDE, SIDE))
    inlet[0], outlet[-1] = 2 * permeability[0], 2 * permeability[-1]
    matrix = gradient.T @ sparse.diags(between_cells) @ gradient
    matrix += sparse.diags((inlet + outlet).ravel())
    head = spsolve(matrix.tocsc(), inlet.ravel()).reshape(SIDE, SIDE)
    return head, float((outlet * head).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=400)
    parser.add_argument("--plot", default="darcy.png")
    arguments = parser.parse_args()

    prior = ff.plan(ff.Exponential(length=150.0), (SIDE, SIDE), spacing=CELL)
    aquifer = prior.sample(rng=0)  # stands in for the ground
    nodes = np.mgrid[6:SIDE:13, 6:SIDE:13].reshape(2, -1)
    posterior = prior.condition(CELL * nodes.T, aquifer[*nodes])

    figure = Figure((10, 4), layout="constrained")
    section, spread = figure.subplots(1, 2)
    for name, plan in ("no wells", prior), ("25 wells", posterior):
        members = permeabilities(plan.handle(rng=1), arguments.count)
        flows = np.log([solve_flow(member)[1] for member in members])
        print(f"{name}: log effective permeability {flows.mean():.3f} +- {flows.std():.3f}")
        spread.hist(flows, 40, range=(-1.5, 1.5), alpha=0.6, label=name)
    spread.axvline(np.log(solve_flow(np.exp(aquifer))[1]), color="k", label="the aquifer")
    spread.set(xlabel="log effective permeability", ylabel="members")
    spread.legend()

    member, x = posterior.sample(rng=1), CELL * np.arange(SIDE)
    figure.colorbar(section.pcolormesh(x, x, member.T), label="log permeability")
    section.contour(x, x, solve_flow(np.exp(member))[0].T, 12, colors="w", linewidths=0.8)
    section.plot(*CELL * nodes, "r.")
    section.set(xlabel="x (m)", ylabel="y (m)", aspect=1, title="One member, its heads and wells")
    figure.savefig(arguments.plot)


if __name__ == "__main__":
    main()
