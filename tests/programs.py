"""Run some steps on given noise, with no plan around them."""

import numpy as np

from fastfbm._engine.execution import Executor, Members
from fastfbm._engine.noise import Noise
from fastfbm._engine.program import Program


def run_steps(add_steps, noise, shape, dtype=float, threads=2):
    """One member for each row of noise, from ``add_steps(program, noise, out)``."""
    program, noise = Program(shape, np.dtype(dtype), threads), np.array(noise, float, ndmin=2)
    add_steps(program, Noise(), program.out)
    out = np.full((len(noise), *shape), np.nan, dtype)
    Executor(program).make(Members(given=noise), len(noise), out, threads)
    return out
