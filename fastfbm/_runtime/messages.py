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


class FitCall(NamedTuple):
    """A call of `fit` to make instead, with this class of model and these ``options``.

    ``first_axis`` is the axis of the data that must be moved to the front beforehand. With
    ``log``, their logarithms are fitted.
    """

    model: type
    options: tuple[Remedy, ...] = ()
    first_axis: int = 0
    log: bool = False


class Place(NamedTuple):
    """Where a datum lies in the caller's array, or in one ``piece`` of pooled data."""

    node: tuple[int, ...]
    piece: int | None = None


Advice = Remedy | FitCall | Place


def in_python(remedy: Advice) -> str:
    """Spell a remedy as a keyword argument, or as a whole call; and a place as an index."""
    if isinstance(remedy, Place):
        index = remedy.node[0] if len(remedy.node) == 1 else remedy.node
        of_piece = "" if remedy.piece is None else f" of piece {remedy.piece}"
        return f"index {index}{of_piece}"
    if isinstance(remedy, FitCall):
        data = f"np.moveaxis(data, {remedy.first_axis}, 0)" if remedy.first_axis else "data"
        data = f"np.log({data})" if remedy.log else data
        arguments = [remedy.model.__name__, data, *map(in_python, remedy.options)]
        return f"fit({', '.join(arguments)})"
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

    parts: tuple[str | Advice, ...]

    def __new__(cls, *parts: str | Advice) -> "Message":
        message = super().__new__(cls, "".join(spelled(part, in_python) for part in parts))
        message.parts = parts
        return message


def spelled(text: str | Advice, spelling: Callable[[Advice], str]) -> str:
    """Return a message with each of its remedies in one caller's spelling."""
    if isinstance(text, Advice):
        return spelling(text)
    if isinstance(text, Message):
        return "".join(spelled(part, spelling) for part in text.parts)
    return text


def remedies_in(text: str | Advice) -> list[Remedy]:
    """Return the arguments that a message names, those of any call among them."""
    if isinstance(text, FitCall):
        return list(text.options)
    if isinstance(text, Message):
        return [remedy for part in text.parts for remedy in remedies_in(part)]
    return [text] if isinstance(text, Remedy) else []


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
