"""Check that the pins have wheels for this Python, and make a virtual environment of it.

    python ci/environment.py [FOLDER]

Without a folder it only checks. It must run on Python 3.6, in order to refuse it.
"""

import importlib.util
import os
import platform
import shutil
import struct
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from typing import NamedTuple

# Where the pins have wheels: the oldest glibc or macOS, and the first and last Python 3.x.
# After `make pins`, check a row with `uv pip compile --only-binary :all: --python-platform ...`.
WHEELS = {
    ("Linux", "x86_64"): ("2.28", 11, 14),
    ("Linux", "aarch64"): ("2.28", 11, 14),
    ("macOS", "arm64"): ("12", 11, 14),
    ("macOS", "x86_64"): ("10.15", 11, 13),
    ("Windows", "amd64"): ("0", 11, 14),
    ("Windows", "arm64"): ("0", 12, 14),
}
OURS = "made-by-make"  # marks a folder that this script made, and so may empty
STAMP = "interpreter"  # the Makefile installs again when this file changes
IDENTIFY = "import os, sys; print('Python', sys.version.split()[0] + sys.abiflags, 'in', "
IDENTIFY += "os.path.realpath(sys.base_prefix))"


class Platform(NamedTuple):
    system: str
    machine: str
    release: str  # of glibc or of macOS, and empty on a Linux without glibc
    python: "tuple[int, int]"
    build: str = "CPython"


def this_platform() -> Platform:
    system, machine, release = platform.system(), platform.machine(), "0"
    if system == "Linux":
        library, version = platform.libc_ver()
        release = version if library == "glibc" else ""
    elif system == "Darwin":
        system, release = "macOS", platform.mac_ver()[0]
    elif system == "Windows":  # the interpreter's kind, which may be an emulated one
        machine = sysconfig.get_platform().rpartition("-")[2]
    if struct.calcsize("P") < 8:
        machine = "32 bits"
    build = platform.python_implementation()
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        build = "free-threaded"
    return Platform(system, machine, release, sys.version_info[:2], build)


def obstacle(here: Platform) -> str:
    """Why the pins cannot be installed, and what to do. It is empty if they can."""
    where = f"{here.system} ({here.machine})"
    by_hand = (
        "Install numba, h5py and SciPy by other means, such as conda-forge, and then run\n"
        "    python -m pip install --prefer-binary . && ldtransport build"
    )
    if (here.system, here.machine) not in WHEELS:
        return f"numba has no wheels for {where}. It needs 64-bit x86 or ARM.\n{by_hand}"
    oldest, first, last = WHEELS[here.system, here.machine]
    if not here.release:
        return "numba has no wheels for a Linux without glibc, such as Alpine. Use a Debian image."
    usable = here.build == "CPython" or (
        here.build == "free-threaded" and here.python >= (3, 14) and where != "Windows (arm64)"
    )
    if not (usable and (3, first) <= here.python <= (3, last)):
        return (
            f"On {where}, ldtransport needs a standard Python from 3.{first} to 3.{last}, and this "
            f"is {here.build} {here.python[0]}.{here.python[1]}.\nInstall one, and name it, as in\n"
            f"    make book PYTHON=python3.{last}"
        )
    if _numbers(here.release) < _numbers(oldest):
        name = "glibc" if here.system == "Linux" else here.system
        return f"The pinned packages need {name} {oldest}, and this is {here.release}.\n{by_hand}"
    return ""


def _numbers(version: str) -> "list[int]":
    return [int(part) for part in version.split(".")[:2]]


def identify(python: Path) -> str:
    """The interpreter behind `python`. It is empty if that does not run."""
    try:
        answer = subprocess.check_output([python, "-I", "-c", IDENTIFY], stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return ""
    return os.fsdecode(answer).strip()


def prepare(folder: Path) -> None:
    """Leave in `folder` an environment of the running interpreter."""
    wanted, found = identify(Path(sys.executable)), identify(folder / "bin/python")
    if found != wanted:
        if not importlib.util.find_spec("ensurepip"):
            sys.exit(f"{wanted} cannot set up pip. On Debian or Ubuntu, install python3-venv.")
        holds = f"{folder} holds {found or 'no working Python'}"
        if (folder / OURS).is_file():
            print(f"{holds}: making it again with {wanted}", flush=True)
            _empty(folder)
        elif folder.is_file() or (folder.exists() and any(folder.iterdir())):
            sys.exit(
                f"{holds}, not {wanted}, and make has no record of creating it.\n"
                "Remove it, or name another folder, as in make book VENV=.venv-new"
            )
        folder.mkdir(parents=True, exist_ok=True)
        (folder / OURS).write_text("make empties this folder when it is given another PYTHON.\n")
        venv.create(folder, symlinks=True)
    stamp = folder / STAMP
    if not stamp.exists() or stamp.read_bytes() != os.fsencode(wanted):
        stamp.write_bytes(os.fsencode(wanted))


def _empty(folder: Path) -> None:
    """The mark stays, in case this is interrupted."""
    for path in folder.iterdir():
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name != OURS:
            path.unlink()


if __name__ == "__main__":
    reason = obstacle(this_platform())
    if reason:
        sys.exit(reason)
    if len(sys.argv) > 1:
        prepare(Path(sys.argv[1]))
