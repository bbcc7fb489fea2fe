"""Fractional Gaussian noise without an end."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from ._covariance.modes import endless_noise
from ._engine.dense import DenseField
from ._engine.execution import Executor, Members
from ._engine.noise import Noise
from ._engine.program import Program, Step, Windows
from ._models import FGN
from ._models.base import variance
from ._runtime import checks
from ._runtime.arrays import Array
from ._runtime.memory import allocate, deliver
from ._runtime.seeds import Seed, key_from
from ._runtime.threads import thread_count
from .kernels._handles import Handle
from .kernels.recursion import Filter, continue_members

_DOUBLE = np.dtype(float)
_LONGEST_CALL = 2**40  # the program's nominal length, of which each call makes a window
_WORK_A_STEP = 2  # in the time of a point of an FFT
_STEPS_A_CALL = 2**22  # Python sees Ctrl-C only between compiled calls


@lru_cache(maxsize=16)
def _filter_and_start(model: FGN) -> tuple[Filter, Executor]:
    """Return the filter, and the program that draws its stationary state from other noise."""
    modes, loadings = endless_noise(model.hurst, variance(model) ** 0.5)
    program = Program(modes.rates.shape, _DOUBLE, 1)
    DenseField(loadings, _DOUBLE).add_steps(program, Noise(stream=-1), program.out)
    return modes, Executor(program)


class Stream:
    """Members of endless fGn, each with its own place in time. Make one with `stream`.

    A pickle resumes it. No two threads may advance one member at once.
    """

    def __init__(
        self,
        model: FGN,
        count: int | None,
        key: int,
        modes: Filter,
        states: Array,
        positions: Array,
    ) -> None:
        # A pickle holds the filter too, since the states mean nothing without it.
        self._arguments = model, count, key, tuple(modes), states, positions
        self._count, self._key = count, key
        program = Program((_LONGEST_CALL,), _DOUBLE, thread_count(None), makes_windows=True)
        step = Step(
            continue_members,
            modes=Filter(*modes),
            source=Noise().source(_DOUBLE),
            states=states,
            positions=positions,
            out=Windows().part_of(program.out),
        )
        program.add(step, work=_WORK_A_STEP * _LONGEST_CALL)
        program.advancing_members = len(states)
        self._executor = Executor(program)

    def __reduce__(self) -> tuple[Any, ...]:
        *fixed, states, positions = self._arguments
        return Stream, (*fixed, states.copy(), positions.copy())

    def __repr__(self) -> str:
        return f"Stream({self._arguments[0]}, count={self._count})"

    def next(self, n: int, out: Array | None = None) -> Array:
        """Return each member's next values.

        Parameters
        ----------
        n : int
            How many. The values do not depend on how the calls are cut.
        out : ndarray, optional
            Where to write them: float64, of shape ``(n,)`` or ``(count, n)``.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import fastfbm as ff
        >>> ff.stream(0.7, count=3, rng=1).next(5).shape
        (3, 5)
        """
        n = checks.integer("n", n, 0, _LONGEST_CALL)

        def fill(array: Array) -> None:
            if not array.size:
                return
            for first in range(0, n, _STEPS_A_CALL):
                part = array if n <= _STEPS_A_CALL else array[..., first : first + _STEPS_A_CALL]
                self._executor.make_windows(Members(self._key), [range(part.shape[-1])], part, None)

        return deliver(out, (n,) if self._count is None else (self._count, n), _DOUBLE, fill)

    @property
    def handle(self) -> Handle:
        """The argument by which `kernels.advance` moves the same members on."""
        entry = self._executor.entry((_LONGEST_CALL,), [0])
        remake = partial(getattr, self, "handle")
        return Handle(entry.function, entry.program, self._key, entry, remake)


def stream(
    hurst: float,
    *,
    sigma: float = 1.0,
    spacing: float = 1.0,
    count: int | None = None,
    rng: Seed = None,
) -> Stream:
    """Return fractional Gaussian noise whose length need not be known.

    It is stationary from its first value. At every lag up to 1e9, its covariance and the variance
    of its sums are within 1e-5 of fGn's. A member takes about 500 bytes, however long it runs.

    Parameters
    ----------
    hurst : float
        Between 0 and 1.
    sigma : float, optional
        Each value has the standard deviation ``sigma * spacing**hurst``.
    spacing : float, optional
        The time step.
    count : int, optional
        The number of independent members, along a new first axis.
    rng : int, SeedSequence or Generator, optional
        The seed.

    Returns
    -------
    Stream
        ``next(n, out=None)`` gives each member's next values, and ``handle`` is for compiled code.

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> one, other = ff.stream(0.7, rng=1), ff.stream(0.7, rng=1)
    >>> np.array_equal(np.r_[one.next(3), one.next(4)], other.next(7))
    True
    """
    model = FGN(hurst, sigma, checks.positive("spacing", spacing))
    if not 1e-260 <= variance(model) <= 1e260:
        raise ValueError(f"{model} is beyond what float64 can work with; change the units")
    count = None if count is None else checks.integer("count", count)
    modes, start = _filter_and_start(model)
    key = key_from(rng)
    states = allocate((1 if count is None else count, len(modes.rates)), _DOUBLE, "Lower count")
    start.make(Members(key), len(states), states, None)
    return Stream(model, count, key, modes, states, np.zeros(len(states), np.int64))
