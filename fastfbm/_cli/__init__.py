"""The command line. Each command is a module with ``add_command`` and ``run``."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from .._runtime.compile import CompilerDisabledError
from .._version import __version__
from . import compare, config, estimate, generate
from .flags import in_flags
from .parser import Parser, UsageError

_MISTAKES = (
    ValueError,
    TypeError,
    OSError,
    MemoryError,
    ImportError,
    OverflowError,
    CompilerDisabledError,
)


def _say(kind: str, problem: BaseException | str) -> None:
    print(f"fastfbm: {kind}:", *in_flags(problem).split(), file=sys.stderr)


def _print_any_name() -> None:
    """Make the output take any letter. Windows gives redirected output a narrow code page."""
    for stream in sys.stdout, sys.stderr:
        if not isinstance(stream, io.TextIOWrapper) or stream.encoding.lower() in ("utf-8", "utf8"):
            continue
        may_choose = os.name == "nt" and "PYTHONIOENCODING" not in os.environ
        stream.reconfigure(encoding="utf-8" if may_choose else None, errors="backslashreplace")


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let a job that a scheduler terminates clean up, as it does after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    _print_any_name()
    parser = Parser(
        prog="fastfbm",
        description="Simulate and measure fractional Brownian and Levy motion in 1-D to 3-D.",
    )
    parser.add_argument("--version", action="version", version=f"fastfbm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    for command in (generate, estimate, compare, config):
        command.add_command(commands)
    try:
        arguments = parser.parse_args(argv)
    except UsageError as error:
        _say("error", error)
        sys.exit(2)
    try:
        with warnings.catch_warnings(), _termination_as_interrupt():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # one library's, to another
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            arguments.run(arguments)
    except _MISTAKES as error:
        _say("error", error)
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
