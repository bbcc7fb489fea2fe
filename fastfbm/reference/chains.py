"""Chains of regressions on earlier places."""

from typing import Any

import numpy as np


def find_parents(places: Any, most: int) -> list[list[int]]:
    """Return the nearest earlier places of each, nearest first. Spare entries repeat that."""
    parents = []
    for rank, place in enumerate(places):
        distances = np.linalg.norm(places[:rank] - place, axis=1)
        nearest = list(np.argsort(distances)[:most]) or [rank]
        parents.append(nearest + nearest[:1] * (most - len(nearest)))
    return parents


def regress(semivariogram: Any, sill: float, parents: Any, place: Any) -> tuple[Any, float]:
    """Return the kriging weights of the parents, and the variance that they leave.

    Under an infinite sill the weights add up to 1.
    """
    among = semivariogram(np.linalg.norm(parents[:, None] - parents, axis=2))
    across = semivariogram(np.linalg.norm(parents - place, axis=1))
    if np.isfinite(sill):
        weights = np.linalg.solve(sill - among, sill - across)
        return weights, sill - weights @ (sill - across)
    system = np.pad(among, (0, 1), constant_values=1)
    system[-1, -1] = 0
    solution = np.linalg.solve(system, np.r_[across, 1])
    return solution[:-1], solution @ np.r_[across, 1]


def ancestors(parents: Any, places: set[int]) -> set[int]:
    """Return the places with their parents, and theirs."""
    wider = places | {parent for place in places for parent in parents[place]}
    return places if wider == places else ancestors(parents, wider)


def follow_chain(rows: Any, parents: Any, weights: Any, shocks: Any, values: Any) -> None:
    """Set each row in turn from its parents."""
    for row, near, weight, shock in zip(rows, parents, weights, shocks, strict=True):
        values[row] = weight @ values[near] + shock


def add_noise(noises: Any, members: Any, table: Any) -> Any:
    """Return one regression's table of semivariances, with noise between distinct members."""
    pairs = ((j, k) for j in range(len(members)) for k in range(j))
    return table + [(noises[j] + noises[k]) / 2 * (members[j] != members[k]) for j, k in pairs]


def trace_back(parents: Any, weights: Any, picked: Any) -> Any:
    """Return the response of the picked places (a column each) to every place's own shock."""
    regression = np.zeros((len(parents), len(parents)))
    for place in range(1, len(parents)):
        np.add.at(regression[place], parents[place], weights[place])
    return np.linalg.inv(np.eye(len(parents)) - regression)[picked].T
