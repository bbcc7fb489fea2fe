"""What the two moving averages share: a path from a filter, a few variates a step and a past."""

from ..._engine import steps
from ..._engine.arguments import Buffer
from ..._engine.dense import DenseField
from ..._engine.noise import Noise
from ..._engine.program import Program, Step
from ...kernels.recursion import Filter, filter_paths


def add_filter(
    program: Program, noise: Noise, modes: Filter, past: DenseField | None, out: Buffer
) -> None:
    """Add the steps that draw the variates and filter them into a path in ``out``.

    With a ``past``, whose noise comes last, the path takes a step before its first node.
    """
    step_count = out.size - 1 if past is None else out.size
    variates = program.scratch((len(modes.direct) * step_count,), float)
    states = program.scratch(modes.rates.shape, float)
    noise.fill(program, variates)
    if past is None:
        steps.clear(program, states)
    else:
        past.add_steps(program, noise.skip(variates.size), states)
    step = Step(filter_paths, modes=modes, noise=variates, states=states, out=out.flat())
    program.add(step, work=out.size)
