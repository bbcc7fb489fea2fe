"""Warnings, and messages that carry their remedy as data."""

import inspect
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parents[1]


class Remedy(NamedTuple):
    """An argument to pass, with its value. With ``...`` as the value, the user must choose one."""

    argument: str
    value: object = ...


def in_python(remedy: Remedy) -> str:
    """Spell a remedy as a keyword argument."""
    argument, value = remedy
    return argument if value is ... else f"{argument}={_literal(value)}"


def _literal(value: object) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))})"
    if isinstance(value, type):
        return value.__name__
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


class Message(str):
    """Text with remedies in it. As a string it spells them for Python.

    Pass it whole to `warn` or to an exception. Formatting it into another string loses the
    remedies, so nest it in a further message instead.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> "Message":
        message = super().__new__(cls, "".join(spelled(part, in_python) for part in parts))
        message.parts = parts
        return message


def spelled(text: str | Remedy, spelling: Callable[[Remedy], str]) -> str:
    """Return a message with each of its remedies in one caller's spelling."""
    if isinstance(text, Remedy):
        return spelling(text)
    if isinstance(text, Message):
        return "".join(spelled(part, spelling) for part in text.parts)
    return text


def message_of(problem: BaseException) -> str:
    """Return the text of an error or a warning, as a `Message` if it has remedies."""
    has_remedies = len(problem.args) == 1 and isinstance(problem.args[0], Message)
    return problem.args[0] if has_remedies else str(problem)


def warn(message: str) -> None:
    """Issue a UserWarning from the first frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
