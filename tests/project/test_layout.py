"""Imports run one way, every kernel has its twin, and only the intended names are public."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import fastfbm as ff
from fastfbm import kernels
from fastfbm._models.base import MODELS

PACKAGE = Path(ff.__file__).parent
_KERNELS = {"_version", "_runtime", "_models", "kernels"}
_ENGINE = _KERNELS | {"_geometry", "_covariance", "_engine"}
_FIELDS = _ENGINE | {"_fields"}
_PLAN = _FIELDS | {"_methods", "_summation", "_conditioning", "_plan"}
MAY_IMPORT = {
    "reference": set(),
    "_runtime": set(),
    "_models": {"_runtime"},
    "kernels": {"_runtime"},
    "_geometry": {"_runtime", "kernels"},
    "_covariance": _KERNELS | {"_geometry"},
    "_engine": _ENGINE - {"_models"},
    "_fields": _ENGINE - {"_models"},
    "_methods": _FIELDS,
    "_summation": _ENGINE,
    "_conditioning": _FIELDS | {"_methods", "_summation"},
    "_plan": _PLAN,
    "_analysis": _KERNELS | {"_geometry", "_covariance"},
    "_io": _KERNELS | {"_plan"},
    "_cli": _PLAN | {"_analysis", "_io"},
}


def layers_imported_by(path):
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].relative_to(PACKAGE).parts
            yield (*base, *(node.module or node.names[0].name).split("."))[0]


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    paths = list((PACKAGE / layer).rglob("*.py"))
    assert paths
    assert {name for path in paths for name in layers_imported_by(path)} <= MAY_IMPORT[layer] | {
        layer
    }


def test_no_module_reads_private_attributes_of_another():
    """Numba offers no public way to its cache, its locks, or a finished value in LLVM."""
    allowed = {
        "_cache",
        "_lock",
        "_current_frames",
        "_getvalue",
        "_replace",
        "_asdict",
        "_load_overload",
        "_locator_classes",
        "_negative_number_matcher",
    }
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        private = [n for n in nodes if isinstance(n, ast.Attribute) and re.match("_[a-z]", n.attr)]
        foreign = {n.attr for n in private if getattr(n.value, "id", None) not in ("self", "cls")}
        own = {n.attr for n in private if isinstance(n.ctx, ast.Store)}
        own |= {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        assert foreign <= own | allowed, path


def classes_asked_for(path):
    """Yield the model classes that a module tests a value against."""
    names = {"Sum", "GaussianModel", "Custom", *(kind.__name__ for kind in MODELS.values())}
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        tested = []
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in (
            "isinstance",
            "issubclass",
        ):
            tested = node.args[1:]
        elif isinstance(node, ast.Compare):
            tested = [node.left, *node.comparators]
        for part in tested:
            named = ast.walk(part) if not isinstance(part, ast.Call) else ()
            yield from {leaf.id for leaf in named if isinstance(leaf, ast.Name)} & names


def test_only_a_papers_own_method_asks_which_class_a_model_is():
    paths = (path for path in PACKAGE.rglob("*.py") if path.parent.name != "_models")
    asking = {
        path.relative_to(PACKAGE).as_posix() for path in paths if any(classes_asked_for(path))
    }
    assert asking == {
        "_methods/intrinsic.py",
        "_methods/moving_average/__init__.py",
        "_methods/sra.py",
        "_methods/turning_bands/__init__.py",
    }, "ask traits(model) instead; the mixture of fBm is a PowerLaw"


def test_every_kernel_module_has_a_twin():
    ours, twins = (
        {p.name for p in (PACKAGE / d).glob("[a-z]*.py")} for d in ("kernels", "reference")
    )
    assert ours == twins


def test_only_the_intended_names_are_public():
    public = {name for name in dir(ff) if not name.startswith("_")} - {"kernels", "reference"}
    assert public == set(ff.__all__) - {"__version__"}
    members = {name for name in dir(ff.Plan) if not name.startswith("_")}
    assert members == {
        *("sample", "batch", "noise", "noise_size", "transform", "semivariogram", "window"),
        *("moments", "cross_validate", "covariance", "eigenmodes"),
        *(
            "condition",
            "at",
            "handle",
            "sampler",
            "model",
            "shape",
            "spacing",
            "method",
            "dtype",
            "nbytes",
        ),
    }


def test_everything_public_has_an_example():
    objects = [getattr(ff, name) for name in ff.__all__ if name != "__version__"]
    objects += [getattr(kernels, name) for name in kernels.__all__]
    objects += [type(ff.stream(0.5)).next]
    objects += [f for name, f in inspect.getmembers(ff.Plan, inspect.isfunction) if name[0] != "_"]
    assert [thing for thing in objects if ">>>" not in thing.__doc__] == []
