"""A sum of independent terms, each made by its own method from its own noise."""

from collections.abc import Sequence

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise, stream_key
from .._engine.program import Program
from .._runtime.arrays import Array
from .._runtime.lazy import cached_property
from .._runtime.memory import allocate
from .base import Job, Method
from .white import White

_STREAMS_A_TERM = 2**32  # far more than any method takes


class Summed(Method):
    """The noise vector has each plain term's part in turn, then one for all that use counters.

    Those share one sorted list, as no two terms have a counter in common. So no term's place in
    the vector waits for such a list, which is costly and which only `transform` needs.
    """

    def __init__(self, job: Job, terms: Sequence[tuple[Job, Method]]) -> None:
        self._axes, self._terms = job.axes, terms
        methods = [method for _, method in terms]
        self.makes_windows = all(method.makes_windows for method in methods)
        self.evaluates = all(method.evaluates for method in methods)
        self.by_counter = any(method.by_counter for method in methods)
        self.tolerance = max(method.tolerance for method in methods)
        self.cautions = list(dict.fromkeys(c for method in methods for c in method.cautions))
        self._starts, self._plain_size = {}, 0
        for own, method in terms:
            if not method.by_counter:
                self._starts[own.term] = self._plain_size
                self._plain_size += method.noise_size
        if not self.makes_windows:  # a further term is made beside the sum
            structured = sum(not isinstance(method, White) for method in methods)
            job.require_memory(job.domain.size * job.dtype.itemsize * (structured > 1))

    @cached_property
    def counters(self) -> Array | None:  # type: ignore[override]
        lists = [method.counters for _, method in self._terms if method.counters is not None]
        return np.unique(np.concatenate(lists)) if lists else None

    @property
    def noise_size(self) -> int:  # type: ignore[override]
        return self._plain_size + (0 if self.counters is None else 4 * len(self.counters))

    def fill_noise(self, key: int, member: int, out: Array, threads: int) -> None:
        for job, method in self._terms:
            own_key = stream_key(key, job.term * _STREAMS_A_TERM)
            if method.counters is None or self.counters is None:
                part = out[self._starts[job.term] :][: method.noise_size]
                method.fill_noise(own_key, member, part, threads)
            else:
                part = allocate((method.noise_size,), out.dtype)
                method.fill_noise(own_key, member, part, threads)
                places = np.searchsorted(self.counters, method.counters)
                out[self._plain_size :].reshape(-1, 4)[places] = part.reshape(-1, 4)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._add_terms(program, noise, out, at_points=False)

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._add_terms(program, noise, out, at_points=True)

    def _add_terms(self, program: Program, noise: Noise, out: Buffer, at_points: bool) -> None:
        # A nugget can add itself to what is there, so nuggets go last.
        ordered = sorted(self._terms, key=lambda term: isinstance(term[1], White))
        for place, (job, method) in enumerate(ordered):
            own = noise._replace(
                stream=noise.stream + job.term * _STREAMS_A_TERM,
                preceding=noise.preceding + self._starts.get(job.term, self._plain_size),
            )
            target = out if at_points else out.view(*job.domain.shape)
            with program.scope():
                if isinstance(method, White):
                    add = method.add_steps_at if at_points else method.add_steps
                    add(program, own, target, onto=place > 0)
                    continue
                field = program.spare_like(target) if place else target
                (method.add_steps_at if at_points else method.add_steps)(program, own, field)
                if place:
                    steps.add_into(program, field, target)

    def check_places(self, points: Array) -> list[str]:
        return list(dict.fromkeys(c for _, m in self._terms for c in m.check_places(points)))

    def semivariogram(self, offsets: Array) -> Array:
        gammas = [
            method.semivariogram(offsets[:, [self._axes.index(axis) for axis in job.axes]])
            for job, method in self._terms
        ]
        return np.sum(gammas, axis=0)
