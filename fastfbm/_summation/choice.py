"""Which way to sum: the cheapest, by counted work, that passes the caller's test of accuracy."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._covariance.dependence import Dependence
from .._covariance.tabulated import Tabulated
from .._engine.linear import LinearMap
from .._geometry.places import Places, joint_box
from .._runtime.arrays import Array, row_blocks
from .base import Summation
from .convolution import TORUS_POINT, NodeSum, node_torus, torus_for
from .direct import CURVE_PAIR, SHIFTED_PAIR, STORED_PAIR, CurveSum, ShiftedSum, StoredSum
from .lattice import Design, LatticeSum, lattice_shape, stencil_cost, table_shape
from .near import NEAR_PAIR
from .zones import kink_within, zone_ends

_MOST_STORED = 2**20  # pairs, where curves could be read instead
_UNREAD_PAIR = 10.0  # nanoseconds, for the planning and memory of pairs that no curve gives
_NOT_WORTH_A_LATTICE = 4e5  # nanoseconds of an exact sum, below which no lattice is planned
_ON_NODES = 6  # times that, where the exact sum has far the smaller tables
_GAIN = 2  # how many times cheaper than an exact sum a lattice must be
_WIDTHS = 8.0, 11.3, 16.0, 22.6, 32.0  # of the cusp's zone, in lattice steps; half an octave apart
_GAIN_A_WIDTH = 20  # about how many times the error falls from one width to the next
_STEP_CUT = 1.4  # half an octave, by which the step must shrink once a wider zone has failed too
_STEPS_AN_OCTAVE = 6  # lattice steps whose work is counted, for each halving
_BLOCK_WASTE = 1.25  # a block of targets is listed if any one of them is near
_TABLE_POINT = 2.0  # nanoseconds of a member that a point's planning is worth
# Near pairs may number the larger of these two, which keeps memory linear in the places.
_MOST_NEAR = 2**26
_NEAR_A_PLACE = 400
# The share of near pairs is estimated from so many places. More would slow planning.
_SAMPLED_SOURCES, _SAMPLED_TARGETS = 64, 2048


class AccuracyCheck(NamedTuple):
    """The test that an approximate sum must pass.

    For each row of ``weights``, its error at the ``witnesses`` may be at most ``allowed``.
    Witnesses are the numbers of targets, and ``allowed`` has a column for each.
    """

    weights: Array
    witnesses: Array
    allowed: Array


def summation_for(
    model: Dependence, sources: Places, targets: Places, check: AccuracyCheck, threads: int
) -> Summation:
    """Return the cheapest sum from the sources to the targets that passes the check."""
    cost, plan_exact = _exact_offer(model, sources, targets)
    is_cheap = cost < _NOT_WORTH_A_LATTICE * (_ON_NODES if _on_nodes(sources, targets) else 1)
    if is_cheap or not model.terms_have_curves or _is_convolution(sources, targets):
        return plan_exact()
    places = targets.at(check.witnesses)
    wanted = np.zeros((len(check.weights), len(places)))
    for part in row_blocks(sources.size, len(places)):
        wanted += check.weights[:, part] @ model.between(sources.rows[part], places)
    try:
        fast = _lattice_sum(model, sources, targets, check, wanted, cost / _GAIN, threads)
    except (ValueError, MemoryError):
        # A user's function may fail past the job, where a lattice reaches; or it may not fit.
        fast = None
    return fast or plan_exact()


def _lattice_sum(
    model: Dependence,
    sources: Places,
    targets: Places,
    check: AccuracyCheck,
    wanted: Array,
    budget: float,
    threads: int,
) -> LatticeSum | None:
    """Widen the zones until a lattice gives the ``wanted`` sums, or none is within the budget."""
    planner = _LatticePlanner(model, sources, targets)
    longest_step = math.inf
    width_index = 0
    while found := planner.cheapest(_WIDTHS[width_index], longest_step, budget):
        step, design = found
        fast = LatticeSum(model, sources, targets, design, threads)
        sums = LinearMap(fast.add_steps, sources.size, targets.size, threads)(check.weights)
        excess = (np.abs(sums[:, check.witnesses] - wanted) / check.allowed).max(initial=0)
        if excess <= 1:
            return fast
        if not math.isfinite(excess):
            break
        if width_index > 0:  # a model that oscillates gains only from shorter steps
            longest_step = step / _STEP_CUT
        widenings = math.ceil(math.log(excess, _GAIN_A_WIDTH))
        width_index = min(width_index + widenings, len(_WIDTHS) - 1)
    return None


def _on_nodes(sources: Places, targets: Places) -> bool:
    return bool(targets.shape) and sources.is_whole and len(targets.long_axes) <= 3


def _is_convolution(sources: Places, targets: Places) -> bool:
    return bool(targets.shape) and sources.shape == targets.shape


def _exact_offer(
    model: Dependence, sources: Places, targets: Places
) -> tuple[float, Callable[[], Summation]]:
    """Return the nanoseconds of the cheapest exact sum, and what plans it."""
    pairs = sources.size * targets.size
    arguments = model, sources, targets
    if _on_nodes(sources, targets):
        by_fft = TORUS_POINT * math.prod(node_torus(model, targets))
        if _is_convolution(sources, targets) or _GAIN * by_fft < SHIFTED_PAIR * pairs:
            return by_fft, partial(NodeSum, *arguments)
        return SHIFTED_PAIR * pairs, partial(ShiftedSum, *arguments)
    if pairs <= _MOST_STORED:
        return STORED_PAIR * pairs, partial(StoredSum, *arguments)
    if not model.has_curves:
        return _UNREAD_PAIR * pairs, partial(StoredSum, *arguments)

    def by_curves() -> Summation:
        return CurveSum(Tabulated.among(*arguments), sources, targets)

    return CURVE_PAIR * pairs * len(model.terms), by_curves


def _sampled_distances(model: Dependence, sources: Places, targets: Places) -> list[Array]:
    """Return the sorted distances of a sample of pairs, in each term's metric."""
    count = _SAMPLED_SOURCES * (1 + sources.size.bit_length() // 14)  # doubles at 8,192 sources
    starts = sources.at(sources.some(count))
    # Shifted by one, so that a place is not paired with itself more often than it should be.
    ends = targets.at((targets.some(_SAMPLED_TARGETS) + 1) % targets.size)
    offsets = [(a[:, None] - b).ravel() for a, b in zip(starts.T, ends.T, strict=True)]
    distances = []
    for metric in model.metrics:
        components = (sum(map(np.multiply, row, offsets)) for row in metric)
        distances.append(np.sort(np.sqrt(sum(component**2 for component in components))))
    return distances


class _LatticePlanner:
    """Counts the work of lattices, from the distances of a sample of pairs."""

    def __init__(self, model: Dependence, sources: Places, targets: Places) -> None:
        low, high = joint_box(sources, targets)
        self._extents = high - low
        self._pairs = sources.size * targets.size
        self._most_near = max(_MOST_NEAR, _NEAR_A_PLACE * (sources.size + targets.size))
        self._stencil_cost = stencil_cost(sources) + (0 if targets.shape else stencil_cost(targets))
        self._distances = _sampled_distances(model, sources, targets)
        self._lengths = np.array([np.linalg.norm(metric, axis=0) for metric in model.metrics])
        longest = self._lengths @ self._extents
        self._kinks = [
            kink_within(term, 1e-6 * far, far)
            for term, far in zip(model.terms, longest, strict=True)
        ]
        # Steps are about equal as the terms see them. A nugget has no say.
        structured = self._lengths[np.array(self._kinks) > 0] if any(self._kinks) else self._lengths
        self._proportions = np.exp(-np.log(structured).mean(axis=0))

    def _steps(self, longest: float) -> Iterator[float]:
        """Yield ever shorter steps below ``longest``, from one that spans all the places."""
        span = (self._extents / self._proportions).max()
        if not span:
            return
        for n in itertools.count():
            step = span * 2 ** (-n / _STEPS_AN_OCTAVE)
            if step < longest:
                yield step

    def _near_pairs(self, design: Design) -> float:
        share = 0.0
        for distances, radius, kink in zip(
            self._distances, design.radii, design.kinks, strict=True
        ):
            for ends in zone_ends(radius, kink):
                share += np.ptp(np.searchsorted(distances, ends)) / len(distances)
        return _BLOCK_WASTE * share * self._pairs

    def cheapest(self, width: float, longest: float, budget: float) -> tuple[float, Design] | None:
        """Return the best step below ``longest`` and its design, if any is within the budget."""
        best = None
        for step in self._steps(longest):
            steps = step * self._proportions
            shape = lattice_shape(self._extents, steps)
            cost = self._stencil_cost + TORUS_POINT * math.prod(torus_for(shape))
            cost += _TABLE_POINT * math.prod(table_shape(shape))
            if cost > budget:
                break
            design = Design(steps, width * (self._lengths * steps).max(axis=1), self._kinks)
            near = self._near_pairs(design)
            cost += NEAR_PAIR * near
            if near <= self._most_near and cost < budget:
                best = step, design
                budget = cost
        return best
