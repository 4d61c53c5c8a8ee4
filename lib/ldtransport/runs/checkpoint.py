"""Saving a sampling call while it runs, and taking it up again."""

from __future__ import annotations

import dataclasses
import io
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from ..sampling.monitor import Arrays
from . import files
from .grid import Job
from .netcdf import DamagedFile
from .record import Clock, Record, execute


class Report(Protocol):
    def __call__(self, fraction: float, resumed: bool = False) -> None: ...


class Checkpoint:
    """The monitor that saves a job to `path` every `interval` seconds, unless `path` is None."""

    def __init__(
        self, path: Path | None, interval: float, report: Report, warn: Callable[[str], None]
    ) -> None:
        self._path, self._interval, self._report, self._warn = path, interval, report, warn
        self._loop = 0  # a job may make several sampling calls; those before the saved one rerun
        self._saved = time.monotonic()
        self._clock = Clock()
        self._earlier = 0.0

    def run(self, job: Job) -> Record:
        """The job's record. Its CPU time includes the work that was taken up."""
        record = execute(job, self, self._clock)
        return dataclasses.replace(record, cpu_time=record.cpu_time + self._earlier)

    def resume(self, arrays: Arrays, chunks: int) -> int:
        self._loop += 1
        try:
            content = files.unseal(self._path) if self._path else None
        except DamagedFile as error:
            self._warn(f"{error}: that job starts again")
            return 0
        if content is None:
            return 0
        with np.load(io.BytesIO(content)) as saved:
            loop, done, planned, cpu_time = saved["position"]
            if (loop, planned) != (self._loop, chunks):
                return 0
            for name, array in arrays.items():
                array[...] = saved[f"array.{name}"]
        self._earlier = float(cpu_time) - self._clock()
        self._report(int(done) / chunks, resumed=True)
        return int(done)

    def tick(self, arrays: Arrays, done: int, chunks: int) -> None:
        if self._path and time.monotonic() - self._saved >= self._interval:
            content = io.BytesIO()
            position = [self._loop, done, chunks, self._earlier + self._clock()]
            named = {f"array.{name}": array for name, array in arrays.items()}
            np.savez(content, allow_pickle=False, position=position, **named)
            files.seal(self._path, content.getvalue())
            self._saved = time.monotonic()
        self._report(done / chunks)
