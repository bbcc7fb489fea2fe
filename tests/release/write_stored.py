"""Write the ``stored_by_*`` folder of the release that Python imports. It never replaces one.

From a checkout of that release: ``PYTHONPATH=. python path/to/write_stored.py``.
"""

import argparse
import contextlib
import inspect
import json
import pickle
import shutil
from pathlib import Path
from unittest import mock

from expressions import as_json, evaluate, parameters_of, public_object

import fastfbm as ff
from fastfbm import _cli, kernels
from fastfbm._io import ensemble, store
from fastfbm._methods import METHODS
from fastfbm._plan.options import options_of

TURNED = "anisotropy=Anisotropy((2, 1), 0.3)"
TABLE = "TabulatedSpectrum([0.25, 1, 2], [16, 1, 0])"
SURFACE = "SelfAffine(0.8, 2.0, rolloff=8, cutoff=3)"
SITE = f"FBM(0.3) + Exponential(3.0, {TURNED}) + Nugget(0.5)"
PAIR = "Exponential(2.0) + FBM(0.3)"
WELLS = "condition([[1, 2], [4, 3]], [3.0, 0.5])"
BETWEEN = "condition([[1.5, 2], [4, 2.25]], [3.0, 0.5], noise=[0, 0.1], snap=False)"

MODELS = [
    "Anisotropy((2, 1))",
    "Anisotropy((3, 2, 1), (0.3, -0.2, 0.1))",
    f"FBM(0.7, 2.0, {TURNED})",
    "FGN(0.8, 2.0, 0.25)",
    f"FLM(0.3, 1.5, 2.0, {TURNED})",
    "Exponential(3.0, 0.5)",
    "Matern(0.8, 30.0, 2.0)",
    "Nugget(0.5)",
    SURFACE,
    TABLE,
    SITE,
    f"{SURFACE} + {TABLE}",
]
PLANS = [
    f"plan(FBM(0.7, {TURNED}), (5, 4), spacing=(0.5, 2))",
    "plan(FBM(0.3), (40, 30))",
    "plan(FBM(0.3), (9, 1, 8), threads=1)",
    "plan(FGN(0.8, step=0.25), 9, spacing=0.25, dtype='float32')",
    "plan(Matern(0.8, 3.0), points=POINTS)",
    "plan(FBM(0.3), points=POINTS.reshape(2, 3, 2), origin=(1, 1))",
    "plan(Nugget(2.0), (5, 4))",
    "plan(Exponential(2.0), (9, 8), method='circulant')",
    "plan(FBM(0.3), (9, 8), method='intrinsic', published=True)",
    "plan(FBM(0.3), (9, 8), method='intrinsic', radius=2)",
    "plan(FBM(0.3), (40, 30), method='multiscale', tol=1e-4, dtype='float32')",
    "plan(FBM(0.3), (40, 30), method='tiled')",
    "plan(FBM(0.3), points=POINTS, method='octaves', tol=1e-2)",
    "plan(FBM(0.3), (9, 8), scales=(0.5, 20), origin=(3, 4))",
    "plan(FBM(0.3), (9, 8), method='turning_bands', lines=9)",
    "plan(FBM(0.3), points=POINTS, method='turning_bands', published=True)",
    "plan(FBM(0.3), 20, method='random_phase')",
    "plan(FBM(0.3), points=POINTS, method='cylindrical', radial=9, angular=7)",
    "plan(FBM(0.3), (9, 8), method='cartesian', modes=8, published=True)",
    "plan(FBM(0.3), (9, 8), method='fourier', pad=2)",
    "plan(Exponential(2.0), (9, 8), method='sequential', neighbours=6)",
    "plan(FLM(0.3, 1.5), 20)",
    "plan(FLM(0.3, 1.5), (9, 8))",
    "plan(FLM(0.6, 1.5), points=POINTS)",
    "plan(FLM(0.3, 1.5), (9, 9), method='sra', variant='classical', clip=3.0)",
    f"plan({SITE}, (20, 20))",
    f"plan({SITE}, points=POINTS, scales=(0.5, 20))",
    f"plan({PAIR}, (9, 8), method='circulant+multiscale')",
    f"plan({PAIR} + Nugget(0.5), (9, 8), method='cholesky+intrinsic')",
    f"plan({SITE}, (9, 8), periodic=True)",
    f"plan({SURFACE}, (16, 12), periodic=True, fixed_amplitudes=True)",
    f"plan({SURFACE}, 16)",
    f"plan({TABLE}, (9, 8))",
    f"plan({TABLE}, (6, 5, 4), periodic=True)",
    "plan(Exponential(2.0), (9, 8), origin=(-3, 100), mean=1.5, exp=True)",
    f"plan(FBM(0.3), (9, 8)).{WELLS}",
    f"plan(FBM(0.3), (9, 8)).{BETWEEN}.condition([[7, 7]], [1.0])",
    f"plan(Exponential(2.0), (9, 8), spacing=0.5, origin=(1, 1), mean=1, exp=True).{WELLS}",
    f"plan(Exponential(2.0), (9, 8), periodic=True).{WELLS}",
    f"plan(Matern(0.8, 3.0), points=POINTS, mean=2.0).{BETWEEN}",
    f"plan({SITE}, points=POINTS, dtype='float32').{WELLS}",
]
RESULTS = [
    "fit(FBM, fbm(400, 0.7, rng=1), noise=0)",
    f"fit(Exponential, plan(Exponential(2.0, {TURNED}), (20, 20)).sample(rng=1), noise=0, "
    "anisotropy=True)",
    "estimate_hurst(fbm(400, 0.7, rng=1))",
    "estimate_stable(stable(1.5, size=2000, rng=1))",
    "estimate_flm(flm(2049, 0.3, 1.5, rng=1))",
    "variogram(fbm(40, 0.7, rng=1))",
    "field_statistics(FBM(0.7), (8, 8))",
    "power_spectrum(normal((16, 16), rng=1))",
    "riemann_liouville(5, 0.1, rng=1)",
]
STREAMS = ["stream(0.2, rng=1)", "stream(0.8, sigma=2, spacing=0.1, count=2, rng=2)"]
HANDLES = ["plan(FBM(0.3), (9, 8), method='intrinsic').handle(rng=7)"]

# For each kind of file: its plan, its members if it is an ensemble, and its formats.
FILES = {
    "grid": (PLANS[0], None, "npy nc zarr csv tif png vti vtk"),
    "volume": ("plan(FLM(0.3, 1.5), (3, 2, 2), method='sra')", None, "npy csv vti vtk"),
    "points": ("plan(Matern(0.8, 3.0), points=POINTS)", None, "npy nc zarr csv vtk vtu xdmf"),
    "points_ensemble": ("plan(FBM(0.3), points=POINTS, origin=(1, 1))", 2, "npy nc"),
    "ensemble": ("plan(FGN(0.8), 6, dtype='float32')", 3, "npy nc zarr"),
    "sum": (f"plan({SITE}, (5, 4))", None, "npy nc csv tif"),
    "periodic": (
        f"plan({SURFACE}, (8, 8), periodic=True, fixed_amplitudes=True)",
        None,
        "npy png",
    ),
    "tabulated": (f"plan({TABLE}, (5, 4))", None, "npy nc csv"),
    "conditioned": (f"plan(FBM(0.3), (5, 4)).{BETWEEN}", None, "npy csv"),
    "placed": (
        "plan(Exponential(20.0), (5, 4), spacing=10, origin=(431005, 5712005), mean=1.5, exp=True)",
        None,
        "npy nc zarr csv tif png vti vtk",
    ),
}
WRITTEN_ONLY = ("vti", "vtk", "vtu", "xdmf")
# The command that began each store, and how many members it had made when it was stopped.
INTERRUPTED = {
    "begun.zarr": ("fgn --n 8 --hurst 0.8 --mean 2 --count 5 --start 3", 2),
    "empty_site.zarr": (
        "exponential --shape 5 4 --length 3 --stretch 2 1 --angles 0.3 --nugget 0.5 --origin 1 1 "
        "--mean 1 --exp --method cholesky --condition wells.csv --no-snap --count 3",
        0,
    ),
    "empty_surface.zarr": (
        "tabulated --shape 8 8 --spectrum spectrum.csv --periodic --fixed-amplitudes --count 3",
        0,
    ),
}


def write_json(name, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entries[key])}" for key in entries)
    Path(f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


def public_names(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def attributes(thing):
    found = {name: getattr(thing, name) for name in public_names(thing)}
    return {name: as_json(value) for name, value in found.items() if not callable(value)}


def write_files():
    values, metadata, written_only = {"coordinates": evaluate("POINTS").tolist()}, {}, {}
    for kind, (expression, count, suffixes) in FILES.items():
        plan = evaluate(expression)
        field = plan.sample(rng=1) if count is None else plan.batch(count, rng=1)
        values[kind] = field.tolist()
        for suffix in suffixes.split():
            name = f"{kind}.{suffix}"
            ff.save(name, field, plan=plan)
            if suffix in WRITTEN_ONLY:
                written_only[name] = {"plan": expression, "method": plan.method}
                continue
            found = ff.load(name)
            kept = {k: v for k, v in found.metadata.items() if k not in ("points", "reading")}
            metadata[name] = as_json({"spacing": found.spacing, "metadata": kept})
    write_json("values", values)
    write_json("metadata", metadata)
    write_json("written_only", written_only)


def write_interrupted():
    Path("wells.csv").write_text("x,y,k\n2.5,2,3\n4,3,0.5\n")
    Path("spectrum.csv").write_text("frequency,density\n0.25,16\n1,1\n2,0\n")
    batch = ff.Plan.batch
    for name, (words, done) in INTERRUPTED.items():
        blocks = iter([batch] * done)

        def stop_when_done(*arguments, blocks=blocks, **keywords):
            if (make := next(blocks, None)) is None:
                raise KeyboardInterrupt
            return make(*arguments, **keywords)

        with (
            mock.patch.object(ff.Plan, "batch", stop_when_done),
            mock.patch.object(ensemble, "_members_per_block", return_value=1),
            mock.patch.object(store, "_CHUNK_BYTES", 64 if done else 4096),  # one member, or all
        ):
            _cli.main(f"generate {words} --seed 3 --out {name}".split())
        assert store.members_done(Path(name)) == done
    write_json("interrupted", {name: words for name, (words, _) in INTERRUPTED.items()})


def write_pickles():
    pickles = {}

    def keep(kind, expressions, describe, prepare=lambda thing: None):
        entries = {}
        for expression in expressions:
            thing = evaluate(expression)
            prepare(thing)
            pickles[expression] = pickle.dumps(thing)
            entries[expression] = describe(thing)
        write_json(kind, entries)

    def describe_plan(plan):
        return {name: as_json(getattr(plan, name)) for name in ("method", "shape", "spacing")}

    keep("models", MODELS, attributes)
    keep("plans", PLANS, describe_plan)
    keep("results", [*RESULTS, "load('grid.npy')"], attributes)
    keep("continued", STREAMS, lambda noise: noise.next(5).tolist(), lambda noise: noise.next(7))
    keep("handles", HANDLES, lambda handle: None)
    Path("objects.pickle").write_bytes(pickle.dumps(pickles))


def write_signatures():
    names = [name for name in ff.__all__ if name not in ("__version__", "Plan")]
    names += [f"kernels.{name}" for name in kernels.__all__]
    for owner in [*(n for n in ff.__all__ if inspect.isclass(getattr(ff, n))), "Stream", "Sum"]:
        kind = public_object(owner)
        members = [name for name in public_names(kind) if inspect.isroutine(getattr(kind, name))]
        members += [n for n in public_names(kind) if isinstance(getattr(kind, n), property)]
        names += [f"{owner}.{member}" for member in members]
    things = {name: public_object(name) for name in names}
    write_json(
        "signatures", {n: parameters_of(t) if callable(t) else None for n, t in things.items()}
    )
    write_json("options", {method: list(options_of(method)) for method in METHODS})


def flags_of(parser, words=""):
    found = {words: []}
    for action in parser._actions:
        if action.help != argparse.SUPPRESS:
            found[words] += [flag for flag in action.option_strings if flag.startswith("--")]
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                found |= flags_of(command, f"{words} {name}".strip())
    return found


def write_flags():
    def record(parser, *_):
        write_json("flags", flags_of(parser))
        raise SystemExit

    with mock.patch("argparse.ArgumentParser.parse_args", record), contextlib.suppress(SystemExit):
        _cli.main([])


def copy_native_sources():
    package = Path(ff.__file__).parent
    shutil.copytree(package / "native", "native")
    for name in "check.h", "members.c", "fields.f90":
        shutil.copy(package.parent / "tests" / "native" / name, "native")


if __name__ == "__main__":
    major, minor, _ = ff.__version__.split(".")
    folder = Path(__file__).resolve().with_name(f"stored_by_{major}_{minor}")
    folder.mkdir()
    with contextlib.chdir(folder):
        write_files()
        write_interrupted()
        write_pickles()
        write_signatures()
        write_flags()
        copy_native_sources()
