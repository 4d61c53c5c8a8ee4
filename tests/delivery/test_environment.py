"""The set-up that make does before it downloads anything."""

import os
import runpy
import shutil
import subprocess
import sys
import tomllib
import venv

import pytest
from packaging.specifiers import SpecifierSet

from ldtransport.system.paths import book_root

SCRIPT = runpy.run_path(str(book_root() / "ci/environment.py"))
Platform, obstacle = SCRIPT["Platform"], SCRIPT["obstacle"]


@pytest.mark.parametrize(
    "here",
    [
        ("Linux", "x86_64", "2.28", (3, 11)),
        ("Linux", "aarch64", "2.41.9000", (3, 14), "free-threaded"),
        ("macOS", "x86_64", "10.15.7", (3, 13)),
        ("macOS", "arm64", "26.1", (3, 14)),
        ("Windows", "amd64", "0", (3, 11)),
    ],
)
def test_a_platform_with_wheels_is_accepted(here):
    assert obstacle(Platform(*here)) == ""


@pytest.mark.parametrize(
    ("here", "cause", "advice"),
    [
        (("Linux", "x86_64", "2.36", (3, 15)), "3.11 to 3.14", "PYTHON=python3.14"),
        (("Linux", "x86_64", "2.36", (3, 10)), "CPython 3.10", "PYTHON=python3.14"),
        (("macOS", "x86_64", "15.0", (3, 14)), "3.11 to 3.13", "PYTHON=python3.13"),
        (("Windows", "arm64", "0", (3, 11)), "3.12 to 3.14", "Install one"),
        (("Linux", "x86_64", "2.36", (3, 11), "PyPy"), "PyPy 3.11", "standard Python"),
        (("Linux", "x86_64", "2.36", (3, 13), "free-threaded"), "free-threaded", "standard"),
        (("Linux", "x86_64", "2.17", (3, 12)), "glibc 2.28", "--prefer-binary"),
        (("Linux", "x86_64", "", (3, 12)), "without glibc", "Debian"),
        (("macOS", "arm64", "11.7", (3, 12)), "macOS 12", "--prefer-binary"),
        (("Linux", "ppc64le", "2.36", (3, 12)), "ppc64le", "conda-forge"),
    ],
)
def test_any_other_is_told_why_and_what_to_do(here, cause, advice):
    reason = obstacle(Platform(*here))
    assert cause in reason and advice in reason


def test_pip_accepts_the_same_pythons():
    settings = tomllib.loads((book_root() / "pyproject.toml").read_text(encoding="utf-8"))
    allowed = SpecifierSet(settings["project"]["requires-python"])
    minors = {n for _, first, last in SCRIPT["WHEELS"].values() for n in range(first, last + 1)}
    assert {n for n in range(30) if f"3.{n}.0" in allowed} == minors


@pytest.fixture
def make(tmp_path):
    """Runs make, as far as the empty environment, in a copy of the checkout's set-up."""
    if os.name == "nt" or not shutil.which("make") or obstacle(SCRIPT["this_platform"]()):
        pytest.skip("make does not set this machine up")
    (tmp_path / "ci").mkdir()
    for name in ("Makefile", "pyproject.toml", "ci/environment.py", "ci/requirements.txt"):
        shutil.copy(book_root() / name, tmp_path / name)
    (tmp_path / "bin").mkdir()
    script(tmp_path / "bin/python3", "exit 1")
    environment = {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    environment |= {name: os.environ[name] for name in os.environ.keys() & {"LD_LIBRARY_PATH"}}

    def make(python=sys.executable, target=".venv/interpreter"):
        command = ["make", target, *([f'PYTHON="{python}"'] if python else [])]
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        return result.returncode == 0, os.fsdecode(result.stdout + result.stderr)

    return make


def script(path, line):
    path.unlink(missing_ok=True)
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o755)


def test_make_book_refuses_python_3_15_before_it_makes_anything(make, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys\nsys.version_info = (3, 15, 0)\n")
    script(tmp_path / "bin/python3", f'PYTHONPATH=. exec "{sys.executable}" "$@"')
    done, said = make(python=None, target="book")
    assert not done and "this is CPython 3.15" in said
    assert not (tmp_path / ".venv").exists()


def test_a_finished_environment_is_kept(make, tmp_path):
    assert make()[0]
    stamp, installed = tmp_path / ".venv/interpreter", tmp_path / ".venv/installed"
    installed.touch()
    for path in (stamp, tmp_path / "pyproject.toml", tmp_path / "ci/requirements.txt"):
        os.utime(path, (1e9, 1e9))
    for python in (None, sys.executable):
        done, said = make(python, target=".venv/installed")
        assert done and "pip" not in said
    assert stamp.stat().st_mtime == 1e9


@pytest.mark.parametrize(
    ("python", "holds"), [("echo Python 3.0", "Python 3.0"), ("exit 1", "no working Python")]
)
def test_another_pythons_environment_is_made_again(make, tmp_path, python, holds):
    assert make()[0]
    script(tmp_path / ".venv/bin/python", python)
    (tmp_path / ".venv/installed").touch()
    done, said = make()
    assert done and f".venv holds {holds}: making it again" in said
    assert (tmp_path / ".venv/bin/python").is_symlink()
    assert not (tmp_path / ".venv/installed").exists()


def test_the_users_own_environment_is_used_but_never_emptied(make, tmp_path):
    venv.create(tmp_path / ".venv", symlinks=True)
    (tmp_path / ".venv/notes.txt").write_text("mine")
    assert make()[0]
    script(tmp_path / ".venv/bin/python", "echo Python 3.0")
    done, said = make()
    assert not done and "holds Python 3.0" in said and "VENV=" in said
    assert (tmp_path / ".venv/notes.txt").read_text() == "mine"
