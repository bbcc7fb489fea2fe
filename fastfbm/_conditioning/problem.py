"""The data and the targets, in one frame, with the semivariogram between them."""

import numpy as np
import scipy  # which loads spatial only when it is used

from .._covariance.chains import Search, coarse_to_fine, untied
from .._covariance.dependence import Dependence
from .._covariance.tabulated import Tabulated, quickest
from .._engine import means
from .._engine.arguments import Buffer
from .._engine.program import Program
from .._geometry.domain import in_metric
from .._geometry.neighbours import distinct_rows
from .._geometry.places import Places
from .._methods.job import Job
from .._runtime.arrays import Array, Shape
from .._runtime.lazy import cached_property
from .data import SAME_PLACE, Data
from .polynomials import Polynomials, level_of, trend_of

CHAIN_RIDGE = 1e-10  # keeps the weights of a smooth model from magnifying the field's rounding

_WITNESSES = 48  # of each of three kinds
# How far past the data the model is tabulated, in times the longest of scales.
_FAR_REACH = 1e4
_NEAR_REACH = 2  # where the model fails at the first


def mean_spacing(places: Array) -> float:
    """Return the distance between places if they filled a cube as long as their longest side."""
    return np.ptp(places, axis=0).max() / len(places) ** (1 / places.shape[1])


class KrigingProblem:
    """A kriging problem: the data and the targets in one frame, the model, and any trend.

    On a grid of ``shape``, places count cells. Otherwise the data are the job's last points, and
    places count from ``anchor``, the first datum, which keeps the precision of map coordinates.
    ``degree`` is that of any unknown trend. With ``scales``, the field is wanted anywhere.
    """

    def __init__(
        self,
        job: Job,
        model: Dependence,
        data: Data,
        shape: Shape | None,
        degree: int | None = None,
        scales: tuple[float, float] | None = None,
    ) -> None:
        self.job, self.model, self.data, self.shape, self.scales = job, model, data, shape, scales
        self.size = job.domain.size - (0 if shape else len(data.values))
        if shape:
            self.anchor = np.zeros(len(shape))
            self.places = data.places.astype(float)
            self.targets = Places(shape)
        else:
            points = self._points = job.coordinates()
            self.anchor = points[self.size].copy()
            self.places = points[self.size :] - self.anchor
            self.targets = Places(points[: self.size] - self.anchor)
        self.sources = Places(self.places)
        self.at_node = (self.places == np.rint(self.places)).all(axis=1) & bool(shape)
        self.on_nodes = bool(self.at_node.all())
        self.polynomials: Polynomials = level_of(model)
        if degree is not None:
            self.polynomials = trend_of(degree, self.sources, self.targets, scales is not None)

    @property
    def _polynomial_anchor(self) -> Array:
        """The anchor of the polynomials, in the user's coordinates."""
        return self.anchor + self.polynomials.anchor

    @cached_property
    def quick_model(self) -> Dependence:
        """The model, in the form that is quickest between these places."""
        if self.scales is None:
            pairs = len(self.places) * max(len(self.places), 8 * _WITNESSES)
            return quickest(self.model, pairs, self.sources, self.targets)
        # Its table must not depend on the targets, or two meshes would differ.
        shortest = SAME_PLACE * self.scales[0]
        extents = np.ptp(self.places, axis=0)
        try:
            return Tabulated(self.model, shortest, extents + _FAR_REACH * self.scales[1])
        except ValueError:  # a user's function need not be defined so far out
            return Tabulated(self.model, shortest, extents + _NEAR_REACH * self.scales[1])

    def node_numbers(self, nodes: Array) -> Array:
        """Return the flat indices of a grid's nodes. Past its edge, they wrap or stay at it."""
        mode = "wrap" if self.model.period else "clip"
        indices = tuple(nodes.T.astype(int))
        return np.ravel_multi_index(indices, self.shape or (), mode)  # type: ignore

    @cached_property
    def honoured(self) -> tuple[Array, Array]:
        """The targets that lie at an exact datum, and that datum for each."""
        exact = self.data.error_variances == 0
        if self.shape:
            data = np.flatnonzero(exact & self.at_node)
            return self.node_numbers(self.places[data]), data
        data = np.flatnonzero(exact)
        rows = self.targets.rows
        likely = np.flatnonzero(np.isin(rows[:, 0], self.places[data, 0]))
        first, sets = distinct_rows(np.r_[self.places[data], rows[likely]])
        originals = first[sets[len(data) :]]
        is_at_datum = originals < len(data)
        return likely[is_at_datum], data[originals[is_at_datum]]

    def stretched(self, places: Array) -> Array:
        """Return places in coordinates whose distances say how near the model takes them to be."""
        return in_metric(places, self._metric)

    @cached_property
    def _metric(self) -> Array:
        return self.model.main_metric(mean_spacing(self.places) or 1.0)

    def chain_through(self, places: Array, most: int) -> tuple[Array, Array]:
        """Return an order of places from coarse to fine, and ``most`` parents for each in turn."""
        order = coarse_to_fine(self.stretched(places))
        search = Search(untied(self.stretched(places[order])), self.job.threads)
        return order, search.parents(np.arange(len(places)), most)

    def witnesses(self, suspects: Array) -> Array:
        """Return targets at which errors would show most, and that lie at no exact datum.

        They are the nearest to any data, those beside the first ``suspects`` among the data, and
        some from all over.
        """
        if self.shape:
            axes = np.eye(len(self.shape))
            around = np.rint(self.places)[:, None] + np.r_[0 * axes[:1], axes, -axes]
            beside = np.unique(self.node_numbers(around.reshape(-1, len(axes))))
        else:
            beside = np.arange(self.size)
        beside = np.setdiff1d(beside, self.honoured[0], assume_unique=True)
        tree = scipy.spatial.cKDTree(self.stretched(self.places))
        distances, data = tree.query(self.stretched(self.targets.at(beside)))
        by_distance = np.argsort(distances, kind="stable")
        neighbours, firsts = np.unique(data[by_distance], return_index=True)
        suspected = firsts[np.isin(neighbours, suspects[:_WITNESSES])]
        nearest = np.arange(min(len(beside), _WITNESSES))
        near = beside[by_distance[np.union1d(suspected, nearest)]]
        spread = np.setdiff1d(self.targets.some(_WITNESSES), self.honoured[0])
        return np.union1d(near, spread)

    def add_polynomial(self, program: Program, form: Buffer, out: Buffer) -> None:
        """Add a sum of the polynomials at the targets."""
        anchor = self.polynomials.anchor
        if self.shape:
            grid = out.view(*self.job.domain.shape)
            means.add_form_on_grid(program, form, anchor, self.job.axes, grid)
        else:
            points = means.stored_points(self._points, self._polynomial_anchor)
            means.add_form_at(program, form, points, out)

    def add_polynomial_at(self, program: Program, form: Buffer, out: Buffer) -> None:
        """Add a sum of the polynomials at the call's points."""
        means.add_form_at(program, form, means.called_points(self._polynomial_anchor), out)
