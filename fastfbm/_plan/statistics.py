"""What a plan can say of its members without making any."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy  # which loads sparse only when it is used
from numpy.typing import ArrayLike

from .._conditioning.cross_validation import left_out_errors
from .._conditioning.data import merged
from .._covariance.eigenmodes import leading_modes
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .conditioning import require_unclipped
from .means import mean_everywhere
from .second_moments import SecondMoments
from .tree import Tree

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Moments(NamedTuple):
    """The members' mean and standard deviation, each in the shape of a sample."""

    mean: Array
    std: Array


class CrossValidation(NamedTuple):
    """Each datum less its prediction from the others, and that difference's standard deviation."""

    residuals: Array
    std: Array


class Eigenmodes(NamedTuple):
    """Karhunen-Loève terms: their variances, their shapes, and each one's share of the total."""

    values: Array
    vectors: Array
    share: Array


class Statistics:
    """The methods of `Plan` that follow from its model and data, whatever its method."""

    __slots__ = ("_tree",)

    _tree: Tree

    def moments(self, *, log: bool = False) -> Moments:
        """Return the mean and standard deviation of the members, without sampling.

        For a conditioned plan these are the kriged maps.

        Parameters
        ----------
        log : bool, optional
            For a plan with ``exp``, give those of the logarithm.

        Returns
        -------
        Moments
            ``mean`` and ``std``, each of the plan's shape and dtype.

        Examples
        --------
        >>> import fastfbm as ff
        >>> bridge = ff.plan(ff.FBM(0.5), 5).condition([0, 4], [1.0, 3.0]).moments()
        >>> bridge.mean.round(3), bridge.std.round(3)
        (array([1. , 1.5, 2. , 2.5, 3. ]), array([0.   , 0.866, 1.   , 0.866, 0.   ]))
        """
        recipe, field = self._tree.recipe, self._tree.conditioned
        if checks.flag("log", log) and not recipe.exp:
            raise ValueError(
                Message(Remedy("log", True), " needs a plan with ", Remedy("exp", True))
            )
        is_lognormal = recipe.exp and not log
        if is_lognormal and recipe.options.get("fixed_amplitudes"):
            reason = "moments needs a Gaussian logarithm, which fixed amplitudes do not give; use "
            raise ValueError(Message(reason, Remedy("log", True)))
        variance = SecondMoments(self._tree, "moments").variances().reshape(recipe.shape)
        kriged = 0.0 if field is None else field.kriged_mean().reshape(recipe.shape)
        mean = mean_everywhere(recipe) + kriged
        with np.errstate(over="ignore", invalid="ignore"):
            if is_lognormal:
                mean = np.exp(mean + variance / 2)
                std = mean * np.sqrt(np.expm1(variance))
            else:
                std = np.sqrt(variance)
            found = Moments(mean.astype(recipe.dtype), std.astype(recipe.dtype))
        if not (np.isfinite(found.mean).all() and np.isfinite(found.std).all()):
            beyond = f"the moments are beyond the range of {recipe.dtype}"
            raise OverflowError(
                Message(beyond, "; use ", Remedy("log", True)) if recipe.exp else beyond
            )
        return found

    def cross_validate(self) -> CrossValidation:
        """Predict each datum from all the others.

        If the model suits the data, ``residuals / std`` are standard normal.

        Returns
        -------
        CrossValidation
            ``residuals``, each datum less its prediction, and ``std``, their standard deviations,
            which include the datum's own ``noise``. They are in the order in which the data were
            given, and with ``exp`` they describe the logarithm. Exact data at one place are left
            out together.

        Examples
        --------
        >>> import fastfbm as ff
        >>> found = ff.plan(ff.FBM(0.5), 4).condition([0, 1, 3], [1.0, 2.0, 0.0]).cross_validate()
        >>> found.residuals.round(3), found.std.round(3)
        (array([-1.   ,  1.333, -2.   ]), array([1.   , 0.816, 1.414]))
        """
        given, field = self._tree.recipe.given, self._tree.conditioned
        if given is None or field is None:
            raise ValueError(
                "cross_validate needs data; call it on the plan that condition returns"
            )
        require_unclipped(self._tree.recipe, "cross_validate")
        errors, variances = left_out_errors(field)
        data, sets, _ = merged(given)
        from_average = given.data.values - data.values[sets]  # of those that were merged with it
        return CrossValidation(errors[sets] + from_average, np.sqrt(variances[sets]))

    def covariance(self) -> "LinearOperator":
        """Return the model's covariance of the flattened field, before ``exp`` and given any data.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Symmetric, and in float64. A product costs about as much as a few members, and the
            matrix of a large job is never formed.

        Examples
        --------
        >>> import numpy as np
        >>> import fastfbm as ff
        >>> (ff.plan(ff.FBM(0.5), 4).covariance() @ np.eye(4)).round(9) + 0
        array([[0., 0., 0., 0.],
               [0., 1., 1., 1.],
               [0., 1., 2., 2.],
               [0., 1., 2., 3.]])
        """
        moments = SecondMoments(self._tree, "covariance")
        product, size = moments.product(), moments.size

        def times(columns: Array) -> Array:
            if np.iscomplexobj(columns):
                return times(columns.real) + 1j * times(columns.imag)
            rows = np.ascontiguousarray(np.asarray(columns).reshape(size, -1).T, float)
            return product(rows).T

        return scipy.sparse.linalg.LinearOperator(
            (size, size), matvec=times, rmatvec=times, matmat=times, rmatmat=times, dtype=float
        )

    def eigenmodes(self, count: int, *, weights: ArrayLike | None = None) -> Eigenmodes:
        """Return the leading terms of the field's Karhunen-Loève expansion, given any data.

        Each vector is positive at the first node or point where its size is 0.8731 of its largest,
        or more. Of the vectors with one value, the first is likewise as large as it can be at such
        a node, and the later ones are zero there.

        Parameters
        ----------
        count : int
            How many terms.
        weights : array_like, optional
            The size of each node's or point's cell, in the plan's shape. By default 1. With them,
            the terms of a mesh do not depend on where it is refined.

        Returns
        -------
        Eigenmodes
            ``values``, the variances of the terms, falling; ``vectors``, of shape
            ``(count, *shape)`` and orthonormal under the weights; and ``share``, each value over
            the total variance.

        Examples
        --------
        >>> import fastfbm as ff
        >>> ff.plan(ff.Exponential(5.0), (16, 16)).eigenmodes(3).values.round(2)
        array([67.06, 27.03, 27.03])
        """
        moments = SecondMoments(self._tree, "eigenmodes")
        shape = self._tree.recipe.shape
        count = checks.integer("count", count, 1, moments.size)
        sizes = checks.finite_array("weights", 1.0 if weights is None else weights)
        if sizes.shape not in ((), shape):
            raise ValueError(f"weights must be one number or have shape {shape}, got {sizes.shape}")
        if sizes.min() <= 0:
            raise ValueError(f"weights must be positive, got {sizes.min():g}")
        sizes = np.broadcast_to(sizes, shape).ravel()
        values, vectors = leading_modes(moments.product(), sizes, count)
        total = np.sum(sizes * moments.variances())
        return Eigenmodes(values, vectors.reshape(count, *shape), values / (total or np.inf))
