"""A wheel installed outside the checkout, and programs built against it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from processes import ROOT

STRICT = "-O2 -Wall -Wextra -Wpedantic -Werror"
# Variables that tell where code is: a built program must do without them.
LOCATING = re.compile(r"PATH|(PYTHON|LD_|DYLD_|VIRTUAL_ENV|CONDA|PIP_).*")
CACHE_FOLDERS = """
from fastfbm._engine.runner import run
from fastfbm.kernels.fields import pin
print(run._cache.cache_path, pin._cache.cache_path, sep="\\n")
"""


def inherited():
    """Return the other variables. Many pick a library's kernels, and with them the last bits."""
    return {name: value for name, value in os.environ.items() if not LOCATING.fullmatch(name)}


class Site:
    """A folder to work in, and an environment whose commands come first."""

    def __init__(self, folder, environment):
        self.folder, self.bin = folder, environment / "bin"

    def install(self):
        """Make the environment in the folder. It borrows only the dependencies from ours."""
        folder = self.folder
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        self.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", ROOT])
        self.run([sys.executable, "-m", "venv", "--without-pip", "venv"])
        (wheel,) = folder.glob("*.whl")
        self.run(
            [*pip, "--python", self.bin / "python", "install", "--no-deps", "--no-index", wheel]
        )
        (packages,) = folder.glob("venv/lib/*/site-packages")
        (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
        assert self.shell("fastfbm config --sources").startswith(str(packages))
        self.share_compiled_kernels()

    def share_compiled_kernels(self):
        """Point the wheel's cache at ours. Its files are named for their source, so they fit."""
        folders = (
            self.run([python, "-c", CACHE_FOLDERS]).splitlines()
            for python in (sys.executable, self.bin / "python")
        )
        for ours, theirs in zip(*folders, strict=True):
            shutil.rmtree(theirs)
            Path(theirs).symlink_to(ours)

    def needs(self, *programs):
        for program in programs:
            if not shutil.which(program):
                stop = pytest.fail if os.environ.get("FASTFBM_NEEDS_COMPILERS") else pytest.skip
                stop(f"{program} is not installed")

    def run(self, command, **variables):
        """Return what it prints, with these variables and `inherited`. It must not complain."""
        options = {"capture_output": True, "text": True, "timeout": 500}
        done = subprocess.run(command, cwd=self.folder, env=inherited() | variables, **options)
        assert (done.returncode, done.stderr) == (0, ""), done.stdout
        return done.stdout

    def shell(self, line, **variables):
        return self.run(
            ["/bin/sh", "-ec", line], PATH=f"{self.bin}:{os.environ['PATH']}", **variables
        )

    def build(self, compiler, source, flags="", release=None):
        """Return the path of the program. With a release's folder, every source is from there."""
        self.needs(compiler)
        path = shlex.quote(str((release or Path(__file__).parent) / source))
        library, module = "$(fastfbm config --cflags --sources)", "$(fastfbm config --module)"
        if release:
            folder = shlex.quote(str(release))
            library = f"-I{folder} $(fastfbm config --cflags) {folder}/fastfbm.c"
            module = f"{folder}/fastfbm.f90"
        words = f"{path} {library}"
        if source.endswith(".f90"):
            self.shell(f"cc {STRICT} -c {library}")
            words = f"{module} {path} fastfbm.o"
        libraries = "$(fastfbm config --libs)"
        self.shell(f"{compiler} {STRICT} {flags} {words} {libraries} -o {compiler}-{source}.out")
        return self.folder / f"{compiler}-{source}.out"


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """Workers share one, since each would have to compile its kernels."""
    fcntl, base = (
        pytest.importorskip("fcntl", reason="the C interface needs POSIX"),
        tmp_path_factory.getbasetemp(),
    )
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "installed"
    folder.mkdir(exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "venv").exists():
            Site(folder, folder / "venv").install()
    return folder / "venv"


@pytest.fixture
def site(environment, tmp_path):
    return Site(tmp_path, environment)
