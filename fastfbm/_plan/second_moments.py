"""The variance and covariance that a plan's model has at its nodes or points, given any data."""

import math

import numpy as np

from .._conditioning.deviations import kriging_variances
from .._conditioning.kriging import KrigingSystem
from .._covariance.dependence import Dependence
from .._covariance.tabulated import quickest
from .._engine.linear import LinearMap
from .._geometry.places import Places
from .._runtime.arrays import Array
from .._runtime.memory import require_memory
from .._summation.choice import Trial, summation_for
from .conditioning import require_covariance, require_unclipped
from .tree import Tree, dependence_of, require_level

_WITNESSES = 64
_PRODUCT_ERROR = 1e-8  # of a usual semivariance, times the size of the vector


class SecondMoments:
    """Before any exponential, the covariance of two places is the sum of their halves, less their
    semivariogram, less what the data explain.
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
            survey = tree.conditioned.survey
            self._model, self._targets = survey.model, survey.targets
            return
        self._model = dependence_of(recipe, job, tree.plain.field)
        self._zero = np.zeros(recipe.ndim)  # where motion is
        if job.on_grid:
            self._targets = Places(recipe.shape)
        else:
            points = recipe.coordinates()
            self._targets = Places(points - points[0])
            if recipe.origin is not None or recipe.scales is not None:
                self._zero = recipe.first_node - points[0]

    def _plain_halves(self) -> Array:
        model, halves = self._model, np.zeros(self.size)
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

    def _sum(self, sources: Places, targets: Places) -> LinearMap:
        """Return the product with the semivariances from the sources to the targets."""
        model = quickest(self._model, sources.size * targets.size, sources, targets)
        weights = np.array([np.ones(sources.size), np.sin(np.arange(1.0, sources.size + 1) ** 2)])
        witnesses = targets.some(_WITNESSES)
        usual = model.between(sources.at(sources.some(_WITNESSES)), targets.at(witnesses)).mean()
        sizes = np.linalg.norm(weights, axis=1) + np.abs(weights.sum(axis=1))
        trial = Trial(weights, witnesses, _PRODUCT_ERROR * usual * sizes[:, None])
        summation = summation_for(model, sources, targets, trial, self._threads)
        return LinearMap(summation.add_steps, sources.size, targets.size, self._threads)

    def product(self, purpose: str) -> "CovarianceProduct":
        """Return the function that multiplies rows by the covariance."""
        targets, field = self._targets, self._tree.conditioned
        if field is None:
            return CovarianceProduct(self._plain_halves(), self._sum(targets, targets))
        system = field.exact_system(purpose)
        data = Places(system.places)
        sums = self._sum(targets, targets), self._sum(targets, data), self._sum(data, targets)
        return KrigedProduct(system, targets.rows, *sums)


def _covariances(rows: Array, of_sources: Array, of_targets: Array, sums: LinearMap) -> Array:
    """Multiply rows by the covariances from some sources to some targets, given their halves."""
    found = sums(rows)
    for row, image in zip(rows, found, strict=True):
        np.subtract(row.sum() * of_targets + row @ of_sources, image, out=image)
    return found


class CovarianceProduct:
    """Multiplies each row by the covariance of a field without data."""

    def __init__(self, halves: Array, sums: LinearMap) -> None:
        self._halves, self._sums = halves, sums

    def __call__(self, rows: Array) -> Array:
        return _covariances(rows, self._halves, self._halves, self._sums)


class KrigedProduct(CovarianceProduct):
    """Takes away what the data of a kriging system explain."""

    def __init__(
        self,
        system: KrigingSystem,
        targets: Array,
        among: LinearMap,
        to_data: LinearMap,
        from_data: LinearMap,
    ) -> None:
        super().__init__(system.halves(targets), among)
        self._system, self._to_data, self._from_data = system, to_data, from_data
        self._of_data, self._polynomials = (
            system.halves(system.places),
            system.polynomials.at(targets),
        )

    def __call__(self, rows: Array) -> Array:
        seen = _covariances(rows, self._halves, self._of_data, self._to_data)
        weights, multipliers = self._system.solve(seen, rows @ self._polynomials.T)
        explained = _covariances(weights, self._of_data, self._halves, self._from_data)
        return super().__call__(rows) - explained - multipliers @ self._polynomials
