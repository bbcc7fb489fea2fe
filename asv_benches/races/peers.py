"""fastfbm beside other packages. Each peer reuses its set-up and may use every core."""

import contextlib
import io
from functools import partial

import numpy as np
import scipy.fft
import scipy.stats

import fastfbm as ff

from .errors import our_side, periodic_error, sampled_error
from .race import Side, race

HURST = 0.3
VARIATES = 2**20
MODES = {"radial": 25, "angular": 40}
MODE_COUNT = 1000


@race("normals, one thread", "NumPy", 3)
def normals():
    generator, out = np.random.default_rng(1), np.empty(VARIATES)
    ours = Side(lambda: ff.normal(rng=1, out=out, threads=1), VARIATES)
    return ours, Side(lambda: generator.standard_normal(out=out), VARIATES)


def _our_stable():
    return Side(lambda: ff.stable(1.25, size=VARIATES, rng=1, threads=1), VARIATES)


@race("stable variates, one thread", "stochastic-rs", 5, "stochastic_rs")
def stable_rust():
    from stochastic_rs import PyAlphaStable

    law = PyAlphaStable(1.25, 0.0, 1.0, 0.0, seed=1)
    return _our_stable(), Side(lambda: law.sample(VARIATES), VARIATES)


@race("stable variates, one thread (SciPy)", "SciPy", 16)
def stable_scipy():
    law, generator = scipy.stats.levy_stable(1.25, 0.0), np.random.default_rng(1)
    return _our_stable(), Side(lambda: law.rvs(VARIATES, random_state=generator), VARIATES)


def _fgn(n, count):
    from stochastic_rs import PyFgn

    peer, model = PyFgn(HURST, n, seed=1), ff.FGN(HURST)
    run = partial(peer.sample_par, count) if count else peer.sample
    theirs = Side(run, n * (count or 1), lambda: sampled_error(np.atleast_2d(run()), model))
    return our_side(ff.plan(model, n), count), theirs


race("fGn, 4096 paths of 1024", "stochastic-rs", 4, "stochastic_rs")(partial(_fgn, 1024, 4096))
race("fGn, one path of 2^20", "stochastic-rs", 3, "stochastic_rs")(partial(_fgn, 2**20, None))


@race("intrinsic, 1024^2", "Stein's recipe in NumPy", 8)
def stein():
    n, alpha, generator = 1024, 2 * HURST, np.random.default_rng(1)
    size = scipy.fft.next_fast_len(int(np.ceil(2 * np.sqrt(2) * (n - 1))))
    x = 2 * np.minimum(np.arange(size), size - np.arange(size)) / size
    r = np.hypot(x[:, None], x)
    covariance = np.where(r < 1, 1 - alpha / 2 - r**alpha + alpha / 2 * r**2, 0)
    amplitudes = np.sqrt(np.maximum(np.fft.fft2(covariance).real, 0)) / size

    def two_fields():
        noise = generator.standard_normal((size, 2 * size)).view(complex)
        noise *= amplitudes
        z = np.fft.fft2(noise)[:n, :n]
        tilts = np.sqrt(alpha) * generator.standard_normal((2, 2))
        pairs = zip((z.real, z.imag), tilts, strict=True)
        return [part + a * x[:n, None] + b * x[:n] for part, (a, b) in pairs]

    theirs = Side(two_fields, 2 * n * n, lambda: sampled_error(two_fields(), ff.FBM(HURST)))
    return our_side(ff.plan(ff.FBM(HURST), (n, n), method="intrinsic")), theirs


def _rfgen(n, ndim):
    from rfgen import selfaffine_field

    make = partial(selfaffine_field, ndim, n, HURST, 1 / n, 0.5, rng=np.random.default_rng(1))

    def run():
        with scipy.fft.set_workers(-1):
            return make()

    theirs = Side(run, n**ndim, lambda: periodic_error(make(noise=False), HURST))
    return our_side(ff.plan(ff.FBM(HURST), (n,) * ndim)), theirs


race("auto fBm, 2048^2", "rfgen", 10, "rfgen")(partial(_rfgen, 2048, 2))
race("auto fBm, 256^3", "rfgen", 9, "rfgen")(partial(_rfgen, 256, 3))


def _filtered_noise(n, ndim):
    """The quickest wrong field: normals times kept amplitudes, and one inverse transform."""
    axes = [np.fft.fftfreq(n)] * (ndim - 1) + [np.fft.rfftfreq(n)]
    squares = sum(k**2 for k in np.ix_(*axes))
    squares.flat[0] = np.inf
    amplitudes, generator = squares ** (-HURST / 2 - ndim / 4), np.random.default_rng(1)

    def run():
        modes = generator.standard_normal((*squares.shape[:-1], n + 2)).view(complex)
        modes *= amplitudes
        return scipy.fft.irfftn(modes, (n,) * ndim, workers=-1, overwrite_x=True)

    theirs = Side(run, n**ndim, lambda: sampled_error([run()], ff.FBM(HURST)))
    return our_side(ff.plan(ff.FBM(HURST), (n,) * ndim)), theirs


for _n, _ndim in (2048, 2), (256, 3):
    race(f"auto fBm, {_n}^{_ndim} (NumPy)", "NumPy's normals and SciPy's inverse FFT", 5)(
        partial(_filtered_noise, _n, _ndim)
    )


@race("auto fBm, 2048^2 (gstlearn)", "gstlearn, 1000 bands", 700, "gstlearn")
def gstlearn_bands():
    import gstlearn

    n = 2048
    grid = gstlearn.DbGrid.create([n, n])
    model = gstlearn.Model.createFromParam(gstlearn.ECov.POWER, 1.0, 1.0, 2 * HURST)

    def error():
        field = np.reshape(grid.getColumnByColIdx(grid.getNColumn() - 1), (n, n))
        return sampled_error([field], ff.FBM(HURST))

    theirs = Side(lambda: gstlearn.simtub(None, grid, model, None, 1, 1, 1000), n * n, error)
    return our_side(ff.plan(ff.FBM(HURST), (n, n))), theirs


@race("exponential, 1024^2, length 16", "gaussianfft", 8, "gaussianfft")
def exponential():
    import gaussianfft

    n, model = 1024, ff.Exponential(16.0)
    variogram = gaussianfft.variogram("exponential", 3 * 16.0)  # its range is three lengths

    def run():
        return gaussianfft.simulate(variogram, n, 1.0, n, 1.0).reshape(n, n)

    return our_side(ff.plan(model, (n, n))), Side(run, n * n, lambda: sampled_error([run()], model))


@race("turning bands, 512^2, 500 lines", "PyAFBF", 50, "afbf")
def turning_bands():
    import afbf

    n, model = 512, ff.FBM(HURST)
    with contextlib.redirect_stdout(io.StringIO()):
        field, nodes = afbf.tbfield("fbf", K=500), afbf.coordinates(n)
    field.hurst.ChangeParameters(np.array([HURST]))
    field.NormalizeModel()
    field.EvaluateTurningBandParameters()

    def run():
        return field.Simulate(nodes, evaluate=False).values.reshape(n, n)

    ours = our_side(ff.plan(model, (n, n), method="turning_bands", lines=500))
    return ours, Side(run, n * n, lambda: sampled_error([run()], model))


def _gstools_sum():
    import gstools

    gstools.config.USE_GSTOOLS_CORE = True
    return gstools.SRF(gstools.Exponential(dim=2, len_scale=16.0), mode_no=MODE_COUNT, seed=1)


@race("spectral sum on 256^2, a mode", "GSTools", 80, "gstools_core")
def grid_sum():
    field, x, model = _gstools_sum(), np.arange(256.0), ff.Exponential(16.0)
    run = partial(field.structured, [x, x])
    theirs = Side(run, len(x) ** 2 * MODE_COUNT, lambda: sampled_error([run()], model))
    plan = ff.plan(model, (256, 256), method="cylindrical", **MODES)
    return our_side(plan, points_each=MODE_COUNT), theirs


@race("spectral sum at 50,000 points, a mode", "GSTools", 12, "gstools_core")
def point_sum():
    field, points = _gstools_sum(), 256 * np.random.default_rng(1).random((2, 50_000))
    plan = ff.plan(ff.Exponential(16.0), points=points.T, method="cylindrical", **MODES)
    theirs = Side(lambda: field.unstructured(points), 50_000 * MODE_COUNT)
    return our_side(plan, points_each=MODE_COUNT), theirs


@race("axis variogram, 1024^2, all lags", "GSTools", 10, "gstools_core")
def axis_variogram():
    import gstools

    gstools.config.USE_GSTOOLS_CORE = True
    field, lags = ff.fbm((1024, 1024), HURST, rng=1), np.arange(1, 1024)
    ours = Side(lambda: ff.variogram(field, lags, direction=(1, 0)), field.size)
    return ours, Side(lambda: gstools.vario_estimate_axis(field, "x"), field.size)


@race("one path of 256, into out", "NumPy normals and irfft", 1)
def short_path():
    plan, out, generator = ff.plan(ff.FGN(HURST), 256), np.empty(256), np.random.default_rng(1)

    def ours():
        for index in range(1000):
            plan.sample(rng=1, index=index, out=out)

    def theirs():
        for _ in range(1000):
            np.fft.irfft(generator.standard_normal(512).view(complex), 512)

    return Side(ours, 256_000), Side(theirs, 256_000)
