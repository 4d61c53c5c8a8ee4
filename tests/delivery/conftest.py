"""The package as a user gets it: installed in another environment, away from the checkout."""

import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from ldtransport.system.paths import book_root


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


class Installation:
    """A new environment with its own ldtransport. It borrows the dependencies of this one."""

    def __init__(self, folder, requirement):
        self.folder, self.prefix = folder, folder / "environment"
        venv.create(self.prefix, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": self.prefix, "platbase": self.prefix})
        self.scripts = Path(paths["scripts"])
        # A folder named in a .pth file has its own .pth files ignored, the editable install's too.
        Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        self("python", "-m", "pip", "install", *offline, requirement)

    def __call__(self, program, *arguments):
        return run(self.scripts / program, *arguments, cwd=self.folder)


@pytest.fixture(scope="session")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("from a whéel")
    run(sys.executable, "-m", "build", "--no-isolation", "-o", folder, cwd=book_root())
    (wheel,) = folder.glob("*.whl")
    return Installation(folder, wheel)


@pytest.fixture(scope="session")
def from_git(tmp_path_factory):
    if not (book_root() / ".git").exists():
        pytest.skip("this is not a git checkout")
    return Installation(tmp_path_factory.mktemp("from-git"), f"git+{book_root().as_uri()}")


@pytest.fixture(scope="session")
def site(request):
    """The whole book, built from the wheel. Set LDTRANSPORT_SITE to check a site at hand."""
    if "LDTRANSPORT_SITE" in os.environ:
        return Path(os.environ["LDTRANSPORT_SITE"]).resolve()
    installation = request.getfixturevalue("from_wheel")
    installation("ldtransport", "build")
    return installation.folder / "_build/html"
