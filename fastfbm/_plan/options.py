"""The options of the methods, which are the keywords of their constructors."""

import difflib
import inspect
from functools import cache

from .._methods import METHODS
from .._methods.base import Options

# What a misspelt keyword of `plan` or of a shortcut may have meant, beside the options.
_ARGUMENTS = [
    "points",
    "spacing",
    "origin",
    "mean",
    "periodic",
    "method",
    "dtype",
    "threads",
    "sigma",
    "scale",
    "count",
]


@cache
def options_of(name: str) -> list[str]:
    """Return the names of a method's options."""
    parameters = inspect.signature(METHODS[name]).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


def takes_options(name: str, options: Options) -> bool:
    """Tell whether the method of this name takes every one of these options."""
    return all(option in options_of(name) for option in options)


def unknown_option(name: str, options: Options) -> TypeError:
    """Return the error for the first of these options that a method does not take."""
    own = options_of(name)
    option = next(option for option in options if option not in own)
    message = (
        f"unexpected keyword {option!r}: method {name!r} takes {', '.join(own) or 'no options'}"
    )
    return TypeError(message + _hint(option))


def _hint(option: str) -> str:
    if owners := [name for name in METHODS if option in options_of(name)]:
        return f". Methods with {option!r}: {', '.join(map(repr, owners))}"
    if option in ("out", "index"):
        return f". {option!r} belongs to plan(...).sample"
    if option in ("seed", "random_state"):
        return ". Did you mean 'rng'?"
    known = {word for name in METHODS for word in options_of(name)} | set(_ARGUMENTS)
    close = difflib.get_close_matches(option, known)
    return f". Did you mean {close[0]!r}?" if close and close[0] != option else ""
