"""The variance and covariance that a plan's model has at its nodes or points, given any data."""

import math

import numpy as np

from .._conditioning.deviations import kriging_variances
from .._conditioning.iterative import IterativeSystem
from .._conditioning.kriging import System
from .._covariance.dependence import Dependence
from .._engine.linear import LinearMap
from .._geometry.places import Places
from .._runtime.arrays import Array
from .._runtime.memory import require_memory
from .._summation.products import covariances_times, semivariance_product
from .conditioning import require_covariance, require_unclipped
from .tree import Tree, dependence_of, require_level


class SecondMoments:
    """The variances and covariances of a plan's field, before any exponential.

    Each place has a "half": half of its variance without data. The covariance of two places is the
    sum of their halves, less their semivariogram, less what the data explain. ``purpose`` names the
    caller in any refusal.
    """

    def __init__(self, tree: Tree, purpose: str) -> None:
        recipe, job = tree.recipe, tree.plain.job
        require_covariance(job, purpose)
        require_unclipped(recipe, purpose)
        require_level(tree.plain, purpose)
        self.size = math.prod(recipe.shape)
        require_memory(self.size * 8 * (6 + recipe.ndim), f"{purpose} of {recipe.shape}", self.size)
        self._tree, self._threads = tree, job.threads
        if tree.conditioned is not None:
            problem = tree.conditioned.problem
            self._model, self._targets = problem.model, problem.targets
            return
        self._model = dependence_of(recipe, job, tree.plain.field)
        self._zero = np.zeros(recipe.ndim)  # the place at which a motion is zero
        if job.on_grid:
            self._targets = Places(recipe.shape)
        else:
            points = recipe.coordinates()
            self._targets = Places(points - points[0])
            if recipe.origin is not None or recipe.scales is not None:
                self._zero = recipe.first_node - points[0]

    def _plain_halves(self) -> Array:
        model = self._model
        halves = np.zeros(self.size)
        parts = [model] if model.period else [Dependence([t], model.units) for t in model.terms]
        for part in parts:
            if math.isfinite(part.sill):
                halves += part.sill / 2
            else:
                halves += part.between(self._zero[None], self._targets.rows)[0]
        return halves

    def variances(self) -> Array:
        """Return the variance at each node or point, flat."""
        if self._tree.conditioned is None:
            return 2 * self._plain_halves()
        return kriging_variances(self._tree.conditioned)

    def _semivariances(self, sources: Places, targets: Places) -> LinearMap:
        return semivariance_product(self._model, sources, targets, self._threads)

    def product(self) -> "CovarianceProduct":
        """Return the function that multiplies rows by the covariance."""
        targets, field = self._targets, self._tree.conditioned
        if field is None:
            return CovarianceProduct(self._plain_halves(), self._semivariances(targets, targets))
        system = field.factored_system() or IterativeSystem(field.problem)
        data = Places(system.places)
        return KrigedProduct(
            system,
            targets.rows,
            among=self._semivariances(targets, targets),
            to_data=self._semivariances(targets, data),
            from_data=self._semivariances(data, targets),
        )


class CovarianceProduct:
    """Multiplies each row by the covariance of a field without data."""

    def __init__(self, halves: Array, sums: LinearMap) -> None:
        self._halves, self._sums = halves, sums

    def __call__(self, rows: Array) -> Array:
        return covariances_times(rows, self._halves, self._halves, self._sums)


class KrigedProduct(CovarianceProduct):
    """Multiplies each row by the covariance that is left, given the data of a kriging system."""

    def __init__(
        self,
        system: System,
        targets: Array,
        among: LinearMap,
        to_data: LinearMap,
        from_data: LinearMap,
    ) -> None:
        super().__init__(system.halves(targets), among)
        self._system, self._to_data, self._from_data = system, to_data, from_data
        self._data_halves = system.halves(system.places)
        self._polynomials = system.polynomials.at(targets)

    def __call__(self, rows: Array) -> Array:
        at_data = covariances_times(rows, self._halves, self._data_halves, self._to_data)
        weights, multipliers = self._system.solve(at_data, rows @ self._polynomials.T)
        explained = covariances_times(weights, self._data_halves, self._halves, self._from_data)
        return super().__call__(rows) - explained - multipliers @ self._polynomials
