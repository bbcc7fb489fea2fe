"""Sequential simulation of any model at any places: each, coarse to fine, given its neighbours.

It is nearly exact where few places lie within each other's range, which is where a lattice would
be too large. Elsewhere it has no bound, so its error is measured.
"""

import math

import numpy as np

from .._covariance.chains import Regression, Search, coarse_to_fine, untied
from .._covariance.dependence import Dependence
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program, Step
from .._geometry.directions import GOLDEN
from .._geometry.domain import some_pairs
from .._models.base import variance
from .._runtime.arrays import Array, round_up
from ..kernels.chains import follow_chain, mark_ancestors, trace_back
from .base import BeyondMethod, Method, shortfall_caution
from .job import GaussianJob

DEFAULT_TOL = 1e-2
MOST_NEIGHBOURS = 252  # that a user may ask for

_NEIGHBOURS = 16, 32, 64, 128, 240  # the choices, of which the fewest that will do is taken
_MOST_WORK = 2.5e12  # places times the cube of their neighbours; planning then takes a minute
_RIDGE = 1e-6  # keeps the weights of a smooth model from magnifying the errors of its curve
_ROUNDING = 1e-11  # of the largest semivariance, below which no error counts
# The error is measured among a few groups of places. More would cost planning time.
_PROBE_GROUPS = 8
_PROBES_A_GROUP = 32
_SAFETY_FACTOR = 2.5  # the worst of all pairs is up to this many times the worst among the probes
_PAIRS_TOGETHER = 32  # traced back through the chain at once, which bounds the memory
_PAIRS_AN_OFFSET = 32  # over which the semivariogram is averaged


def _neighbour_counts(places: int, asked: int | None) -> list[int]:
    """Return the numbers of neighbours to try, from the fewest on."""
    if asked is not None:
        return [round_up(asked, 4)]
    affordable = [count for count in _NEIGHBOURS if count**3 * places <= _MOST_WORK]
    return affordable or [_NEIGHBOURS[0]]


class Chained(Method):
    """A chain of regressions, each place on its nearest earlier neighbours.

    All members share one order, so the weights are found once and the map is linear.
    """

    def __init__(self, job: GaussianJob, neighbours: int | None, tol: float) -> None:
        self._model = job.model
        self._shape = job.domain.shape
        count = job.domain.size
        job.require_memory(count * (200 + 12 * (neighbours or _NEIGHBOURS[0])))
        # Sorted, so that their order changes nothing; a repeated point is simulated once.
        given = job.domain.coordinates()
        distinct, where = np.unique(given, return_inverse=True, axis=0)
        order = coarse_to_fine(distinct)
        self._places = distinct[order]
        self._ranks = np.argsort(order)[where.ravel()]
        self.noise_size = len(self._places)
        isotropic = Dependence([job.model], [1.0] * job.domain.ndim, stretched=True)
        if math.isinf(isotropic.sill) and math.isfinite(job.reach()):
            # This gives the field a level, which pinning removes.
            isotropic.sill = float(job.model.semivariogram(job.reach()))
        search = Search(untied(self._places), job.threads)
        regression = Regression(isotropic, self._places, _RIDGE, job.threads)
        rows = np.arange(self.noise_size)
        self._pinned = math.isinf(variance(job.model))
        for most in _neighbour_counts(count, neighbours):
            job.require_memory(count * 24 * most)
            parents = search.parents(rows, most)
            weights, variances = regression.solve(rows, parents)
            variances[0] = isotropic.sill if math.isfinite(isotropic.sill) else 0
            self._chain = {"rows": rows, "parents": parents, "weights": weights}
            self._deviations = np.sqrt(variances)
            with np.errstate(all="ignore"):
                self.tolerance = _SAFETY_FACTOR * self._probed_error()
            if self.tolerance <= tol or most >= self.noise_size:
                break
        if not self.tolerance < 1:
            raise BeyondMethod(
                f"method 'sequential' is unstable for {job.model}, which is too smooth for places "
                "this close; thin them, or add a Nugget"
            )
        if self.tolerance > tol:
            self.shortfall = self.tolerance
            self.cautions = [shortfall_caution(job, "sequential", self.tolerance, tol)]

    def _loadings(self, probes: Array) -> Array:
        """Return the response of some places (a column each) to the normals that reach them."""
        reached = np.zeros(self.noise_size, bool)
        reached[probes] = True
        mark_ancestors(self._chain["parents"], reached)
        slots = np.cumsum(reached) - 1
        ancestors = np.flatnonzero(reached)
        loadings = np.zeros((len(ancestors), len(probes)))
        loadings[slots[probes], np.arange(len(probes))] = 1
        trace_back(ancestors, self._chain["parents"], self._chain["weights"], slots, loadings)
        return loadings * self._deviations[ancestors, None]

    def _probed_error(self) -> float:
        """Return the largest error within groups: each a place, and others from near to far."""
        worst = 0.0
        count = self.noise_size
        nearness = np.unique(np.geomspace(1, count, _PROBES_A_GROUP).astype(int) - 1)
        for group in range(1, _PROBE_GROUPS + 1):
            centre = self._places[int(group * GOLDEN % 1 * count)]
            probes = np.argsort(np.square(self._places - centre).sum(axis=1))[nearness]
            loadings = self._loadings(probes)
            places = self._places[probes]
            offsets = loadings - loadings[:, :1]
            products = np.einsum("na,nb->ab", offsets, offsets)
            made = (np.diag(products)[:, None] + np.diag(products)) / 2 - products
            wanted = self._model.semivariogram(np.linalg.norm(places[:, None] - places, axis=2))
            errors = np.abs(made - wanted) / (wanted + _ROUNDING * wanted.max() + 1e-300)
            worst = max(worst, float(np.nan_to_num(errors, nan=math.inf, posinf=math.inf).max()))
        return worst

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        with program.scope():
            normals, values = (program.scratch((self.noise_size,), float) for _ in range(2))
            noise.fill(program, normals)
            steps.clear(program, values)
            chain = Step(
                follow_chain,
                **self._chain,
                deviations=self._deviations,
                normals=normals.single(),
                values=values.single(),
            )
            program.add(chain, work=self._chain["parents"].size / 8)
            steps.gather(program, values, self._ranks, out)
        if self._pinned:
            steps.pin(program, out)

    def between(self, starts: Array, ends: Array) -> Array:
        """Return half the variance of the increments between places, given by their numbers."""
        gamma = np.empty(len(starts))
        for first in range(0, len(gamma), _PAIRS_TOGETHER):
            part = slice(first, first + _PAIRS_TOGETHER)
            loadings = self._loadings(self._ranks[np.r_[starts[part], ends[part]]])
            at_starts, at_ends = np.split(loadings, 2, axis=1)
            gamma[part] = np.square(at_starts - at_ends).sum(axis=0) / 2
        return gamma

    def semivariogram(self, offsets: Array) -> Array:
        gamma = np.empty(len(offsets))
        for row, offset in enumerate(offsets):
            pairs = some_pairs(self._shape, offset, _PAIRS_AN_OFFSET)
            starts, ends = (np.ravel_multi_index(tuple(nodes), self._shape) for nodes in pairs)
            gamma[row] = self.between(starts, ends).mean()
        return gamma
