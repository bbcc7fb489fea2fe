"""A release stores each object with the expression that made it, in public names only."""

import functools
import inspect

import numpy as np

import fastfbm as ff

_NAMES = {
    **{name: getattr(ff, name) for name in ff.__all__},
    "np": np,
    "POINTS": np.array([[0.5, 1], [3, 7.25], [6, 2], [9.5, 9], [4, 4], [1, 8.5]]),
}
# Classes that users meet but cannot import.
_UNNAMED = {"Stream": "stream(0.5)", "Sum": "FBM(0.5) + Nugget(1)"}


def evaluate(expression, method=None):
    """Return its value. ``method`` stands in for "auto", whose choice may change."""
    forced = {} if method is None else {"plan": functools.partial(ff.plan, method=method)}
    return eval(expression, _NAMES | forced)


def public_object(dotted_name):
    first, *rest = dotted_name.split(".")
    root = type(evaluate(_UNNAMED[first])) if first in _UNNAMED else getattr(ff, first)
    return functools.reduce(getattr, rest, root)


def parameters_of(thing):
    """Return the name, kind and default of each public parameter."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
        if not p.name.startswith("_")
    ]


def as_json(value):
    """Return an attribute's value as JSON holds it. An object becomes its ``repr``."""
    if isinstance(value, np.ndarray | np.generic):
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {key: as_json(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list | range):
        return list(map(as_json, value))
    is_plain = isinstance(value, int | str | None) or (isinstance(value, float) and value == value)
    return value if is_plain else repr(value)
