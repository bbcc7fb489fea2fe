"""Lévy motion, streams and Riemann-Liouville paths. The peers are the usual recipes in NumPy."""

import numpy as np
import scipy.fft

import fastfbm as ff

from .race import Side, race

HURST, ALPHA = 0.3, 1.25


def _into_out(plan, count=1):
    out = np.empty((count, *plan.shape))
    return Side(lambda: plan.batch(count, rng=1, out=out), out.size)


@race("Levy field, 2049^2", "SRA", 1 / 6)
def levy_field():
    model, shape = ff.FLM(HURST, ALPHA), (2049, 2049)
    return tuple(_into_out(ff.plan(model, shape, method=name)) for name in ("auto", "sra"))


@race("moving average, 2^16", "Stoev and Taqqu in NumPy", 20)
def moving_average():
    cells, memory, generator = 45, 60, np.random.default_rng(1)
    n, power = 2**16 - memory, HURST - 1 / ALPHA
    ages = np.arange(1, cells * memory + 1) / cells
    kernel = ages**power - np.where(ages > 1, np.maximum(ages - 1, 1e-9) ** power, 0)
    size = cells * (n + memory)
    spectrum = scipy.fft.rfft(kernel / (np.abs(kernel) ** ALPHA).sum() ** (1 / ALPHA), size)

    def theirs():
        angle = generator.uniform(-np.pi / 2, np.pi / 2, size)
        tail = np.cos((1 - ALPHA) * angle) / generator.standard_exponential(size)
        noise = np.sin(ALPHA * angle) / np.cos(angle) ** (1 / ALPHA) * tail ** (1 / ALPHA - 1)
        with scipy.fft.set_workers(-1):
            return scipy.fft.irfft(scipy.fft.rfft(noise) * spectrum, size)[::cells][:n].cumsum()

    plan = ff.plan(ff.FLM(HURST, ALPHA), 2**16)
    return Side(lambda: plan.sample(rng=1), 2**16), Side(theirs, n)


@race("stream, 1,000 members, 64 steps a call", "fGn batch", 1 / 4)
def streams():
    noise, out = ff.stream(HURST, count=1000, rng=1), np.empty((1000, 64))
    ours = Side(lambda: [noise.next(64, out) for _ in range(64)], 64 * out.size)
    return ours, _into_out(ff.plan(ff.FGN(HURST), 1024), 4096)


@race("Riemann-Liouville, 4,000 paths of 252", "the hybrid scheme in NumPy", 3)
def rough_paths():
    """Bennedsen, Lunde and Pakkanen (2017), with one exact step."""
    count, n, power, generator = 4000, 252, 0.1 - 0.5, np.random.default_rng(1)
    lags, size = np.arange(2, n + 1), scipy.fft.next_fast_len(2 * n, True)
    kernel = np.r_[0, (lags ** (power + 1) - (lags - 1) ** (power + 1)) / (power + 1)]
    spectrum, shared = scipy.fft.rfft(kernel, size), 1 / (power + 1)
    own = np.sqrt(1 / (2 * power + 1) - shared**2)

    def theirs():
        steps, other = generator.standard_normal((2, count, n))
        with scipy.fft.set_workers(-1):
            far = scipy.fft.irfft(scipy.fft.rfft(steps, size) * spectrum, size)[:, :n]
        return np.sqrt(2 * power + 1) * (far + shared * steps + own * other), steps.cumsum(axis=1)

    ours = Side(lambda: ff.riemann_liouville(n + 1, 0.1, count=count, rng=1), count * n)
    return ours, Side(theirs, count * n)
