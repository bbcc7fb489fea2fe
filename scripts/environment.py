"""The virtual environment in which the scripts beside this one run the checkout."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def use_environment(extra):
    """Put an environment that holds the checkout and one of its extras first on PATH.

    It is made on first use, and brought up to date when pyproject.toml changes. Return the folder
    of its programs.
    """
    environment = Path(os.environ.get("FASTFBM_VENV") or ROOT / f".venv-{extra}").absolute()
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    wanted, installed = (
        (ROOT / "pyproject.toml").read_bytes(),
        environment / f"installed-{extra}.toml",
    )
    if not installed.is_file() or installed.read_bytes() != wanted:
        print(f"Installing fastfbm[{extra}] into {environment}", file=sys.stderr, flush=True)
        pip = [programs / "python", "-m", "pip", "--quiet", "--disable-pip-version-check"]
        for command in (
            [os.environ.get("PYTHON") or sys.executable, "-m", "venv", environment],
            [*pip, "install", "--editable", f"{ROOT}[{extra}]"],
        ):
            if status := subprocess.call(command, stdout=sys.stderr):
                sys.exit(status)
        installed.write_bytes(wanted)
    os.environ["PATH"] = f"{programs}{os.pathsep}{os.environ.get('PATH', '')}"
    return programs


def become(program, *arguments):
    """Run a program in place of this one, so that it gets any signal."""
    if os.name != "nt":
        os.execv(program, [program, *arguments])
    with subprocess.Popen([program, *arguments]) as child:  # Windows has no exec
        try:
            sys.exit(child.wait())
        except KeyboardInterrupt:  # the console sent it to the child too
            sys.exit(child.wait())


if __name__ == "__main__":
    print(use_environment(sys.argv[1]))
