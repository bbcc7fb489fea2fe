"""``fastfbm config``: what a compiler needs to build a program that calls fastfbm."""

import os
import shlex
import sys
import sysconfig
from argparse import Namespace
from pathlib import Path
from typing import Any

_NATIVE = Path(__file__).parents[1] / "native"
_EXAMPLES = """examples:
  cc main.c $(fastfbm config --cflags --sources --libs)
  gfortran $(fastfbm config --fortran) main.f90
"""
_PARTS = {
    "cflags": "the flags for compiling fastfbm.c and for finding fastfbm.h",
    "module": "the path of the Fortran module's source",
    "sources": "the path of fastfbm.c",
    "libs": "the flags for linking, which go after the sources",
}


def add_command(commands: Any) -> None:
    """Add ``config`` and its flags to the parser's commands."""
    summary = "print the flags that build a C, C++ or Fortran program with fastfbm"
    parser = commands.add_parser("config", help=summary, description=summary, epilog=_EXAMPLES)
    parser.set_defaults(run=run)
    for name, meaning in _PARTS.items():
        parser.add_argument(f"--{name}", action="store_true", help=meaning)
    parser.add_argument("--fortran", action="store_true", help="all four; goes before your sources")


def run(arguments: Namespace) -> None:
    """Carry out ``config``."""
    wanted = [name for name in _PARTS if arguments.fortran or getattr(arguments, name)]
    if not wanted:
        raise ValueError("config needs --cflags, --sources, --libs, --module or --fortran")
    library, headers = _python_library(), _python_headers()
    # An entry of PYTHONPATH may be what holds fastfbm, and the program will not see the variable.
    folders = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    built_in = {"PYTHON": sys.executable, "PATH": ":".join(map(os.path.abspath, folders))}
    parts = {
        "cflags": [
            f"-I{_NATIVE}",
            f"-isystem{headers}",
            *(f"-DFASTFBM_{name}=x{os.fsencode(path).hex()}" for name, path in built_in.items()),
        ],
        "module": [str(_NATIVE / "fastfbm.f90")],
        "sources": [str(_NATIVE / "fastfbm.c")],
        "libs": [str(library), f"-Wl,-rpath,{library.parent}", "-pthread", "-ldl", "-lm"],
    }
    print(shlex.join(word for name in wanted for word in parts[name]))


def _python_library() -> Path:
    if os.name != "posix":
        raise OSError("the C interface needs Linux or another POSIX system")
    setting = sysconfig.get_config_var
    # conda's Python is built without one, but ships one under the usual name.
    usual = f"libpython{setting('LDVERSION')}"
    names = setting("INSTSONAME"), f"{usual}.so", f"{usual}.dylib"
    for folder in Path(sys.base_prefix, "lib"), Path(setting("LIBDIR") or sys.base_prefix):
        for path in (folder / name for name in names if name and not name.endswith(".a")):
            if path.is_file():
                return path
    raise OSError(
        f"{sys.executable} has no shared library (libpython), which a compiled program needs. "
        "Install it (on Debian, python3-dev), or use a Python built with --enable-shared"
    )


def _python_headers() -> Path:
    folder = Path(sysconfig.get_path("include"))
    if not (folder / "Python.h").is_file():
        raise OSError(f"Python.h is not in {folder}; install it (on Debian, python3-dev)")
    return folder
