"""The folder of a run: who may write to it, and the jobs that it holds."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from . import files, netcdf
from .netcdf import DamagedFile
from .plan import Plan
from .record import Record


class Folder:
    """One chapter's files in the directory `path`. Each job's files are named by its key."""

    def __init__(self, path: Path, chapter: str, warn: Callable[[str], None]) -> None:
        self.path, self.warn = path, warn
        self.results = path / f"{chapter}.nc"
        self.notebook = path / f"{chapter}.executed.ipynb"
        self.jobs = path / f"{chapter}.jobs"

    @contextmanager
    def claim(self, plan: Plan) -> Iterator[None]:
        """Hold the folder for `plan`, unless it is in use or holds another run."""
        self.jobs.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.jobs / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise ValueError(
                f"another run is using {self.jobs}: wait for it, or choose another --out"
            ) from None
        try:
            for found in self._identities():
                self._compare(found, plan.identity())
            for leftover in self.jobs.glob("*.tmp"):
                leftover.unlink(missing_ok=True)
            files.seal(self.jobs / "run", json.dumps(plan.identity()).encode())
            yield
        finally:
            lock.release()

    def _identities(self) -> Iterator[dict[str, str]]:
        """What the folder says it holds. A run that finished no work has no claim on it."""
        try:
            started = any(self.jobs.glob("*.result")) or any(self.jobs.glob("*.state"))
            if (content := files.unseal(self.jobs / "run")) and (started or self.notebook.exists()):
                yield json.loads(content)
        except DamagedFile as error:
            self.warn(f"{error}: it will be written again")
        try:
            if self.results.exists():
                yield netcdf.load(self.results).attrs
        except DamagedFile as error:
            self.warn(f"{error}: it will be written again")

    def _compare(self, found: dict[str, str], wanted: dict[str, str]) -> None:
        old, new = (json.loads(identity["parameters"]) for identity in (found, wanted))
        changes = [
            f"{name} was {old.get(name)}, is {new.get(name)}"
            for name in old | new
            if old.get(name) != new.get(name)
        ]
        if changes:
            cause = f"other parameters ({'; '.join(changes)})"
        elif found["code"] != wanted["code"]:
            cause = "other kernel code"
        elif found["jobs"] != wanted["jobs"]:
            cause = "other plan cells in the notebook"
        else:
            return
        raise ValueError(
            f"{self.path} holds results from {cause}, and was left as it is. Choose another --out; "
            f"with --reuse {self.path} the jobs that have not changed are copied from there"
        )

    def state(self, key: str) -> Path:
        """Where a job that is under way is saved."""
        return self.jobs / f"{key}.state"

    def load(self, key: str) -> Record | None:
        try:
            content = files.unseal(self.jobs / f"{key}.result")
        except DamagedFile as error:
            self.warn(f"{error}: that job will be recomputed")
            return None
        return None if content is None else Record(**json.loads(content))

    def save(self, key: str, record: Record) -> None:
        files.seal(self.jobs / f"{key}.result", json.dumps(dataclasses.asdict(record)).encode())
        self.state(key).unlink(missing_ok=True)
