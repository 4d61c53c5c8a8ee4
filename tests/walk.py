"""Ways to run the tiny chapter data/walk.ipynb, in this process or in another."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

from ldtransport import cli
from ldtransport.book import run as command


class Walk:
    """A copy of the chapter. It has 5 jobs of 20 chunks, and logs each chunk that it does."""

    def __init__(self, folder, capsys):
        self.folder, self.capsys = folder, capsys
        self.notebook = (
            shutil.copytree(Path(__file__).parent / "data", folder / "src") / "walk.ipynb"
        )
        self.out, self.log = folder / "résultats {à} moi", folder / "chunks.log"
        self.processes = []

    def words(self, *words, out=None):
        return ["run", *map(str, [self.notebook, "--out", out or self.out, *words])]

    def run(self, *words, out=None):
        """The exit status. The output is left in `stdout` and `stderr`."""
        status = cli.main(self.words(*words, out=out))
        self.stdout, self.stderr = self.capsys.readouterr()
        return status

    def spawn(self, *words, at=0, do="wait", **options):
        """Start ``python -m WORDS``, which does `do` in its chunk number `at`."""
        env = os.environ | {"WALK_AT": str(at), "WALK_DO": do}
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE} | options
        words = [sys.executable, "-B", "-m", *map(str, words)]
        self.processes.append(subprocess.Popen(words, env=env, text=True, **options))
        return self.processes[-1]

    def until(self, condition):
        for _ in range(6000):
            if condition():
                return
            time.sleep(0.05)
        pytest.fail("gave up waiting")

    def waiting(self):
        """The id of the process that has stopped to wait."""
        flag = self.log.with_suffix(".pid")
        self.until(lambda: flag.exists() and flag.read_text().endswith("\n"))
        return int(flag.read_text())

    def chunks(self):
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        return [tuple(map(int, line.split())) for line in lines]

    def results(self, out=None):
        """All that a run stores but its CPU times."""
        data = xr.load_dataset((out or self.out) / "walk.nc")
        del data.attrs["cpu_time"]
        return data.drop_vars([name for name in data if name.endswith("cpu_time")])

    def assert_as_uninterrupted(self, *words):
        assert self.run(*words, out=self.folder / "plain") == 0
        xr.testing.assert_identical(self.results(), self.results(self.folder / "plain"))

    def edit(self, old, new):
        text = self.notebook.read_text()
        assert old in text
        self.notebook.write_text(text.replace(old, new))


@pytest.fixture
def whole_walk(tmp_path, capsys, monkeypatch):
    walk = Walk(tmp_path, capsys)
    monkeypatch.setenv("WALK_LOG", str(walk.log))
    yield walk
    for process in walk.processes:
        with process:
            process.kill()


@pytest.fixture
def walk(whole_walk, monkeypatch):
    """Without the last stage, the notebook, whose kernel takes seconds to start."""
    monkeypatch.setattr(command, "replay", lambda *_: None)
    return whole_walk
