"""Running jobs on the workers of a Dask scheduler."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..sampling.progress import Progress
from ..system.fingerprint import fingerprint
from .checkpoint import Checkpoint
from .folder import Folder
from .plan import Task
from .record import Record

_TOPIC = "ldtransport"
_ONE_JOB = threading.Lock()  # CPU time and warning filters belong to the whole process


def distribute(
    address: str, tasks: list[Task], folder: Folder, interval: float, progress: Progress
) -> Iterator[tuple[Task, Record]]:
    """Each task with its record, as they finish. Dask reruns the jobs of a worker that dies."""
    try:
        import cloudpickle
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'ldtransport[cluster]'") from None
    numbers = {task.key: number for number, task in enumerate(tasks)}
    waiting = dict(numbers)

    def listen(event: tuple[float, Any]) -> None:
        message = event[1]
        if message["key"] in waiting and "warning" in message:
            folder.warn(message["warning"])
        elif message["key"] in waiting:
            progress.update(numbers[message["key"]], message["fraction"], message["resumed"])

    try:
        client = Client(address, set_as_default=False)
    except OSError:
        raise ValueError(f"no Dask scheduler answers at {address}") from None
    with client:
        if not client.nthreads():
            folder.warn(f"the scheduler at {address} has no workers yet: waiting for them")
        client.subscribe_topic(_TOPIC, listen)
        futures = {
            client.submit(
                _work,
                cloudpickle.dumps(task),
                str(folder.state(task.key).resolve()),
                interval,
                key=f"ldtransport-{task.key}",
            ): task
            for task in tasks
        }
        for future in as_completed(futures, loop=client.loop):
            task = futures.pop(future)
            try:
                record = future.result()
            except KilledWorker:
                raise ValueError(
                    f"{task.job.label} lost several workers in turn: are they short of memory?"
                ) from None
            except Exception as error:
                if not future.cancelled():
                    raise
                raise ConnectionError(f"lost the scheduler at {address}") from error
            del waiting[task.key]
            progress.update(numbers[task.key], 1.0)
            yield task, record


def _work(pickled: bytes, state: str, interval: float) -> Record:
    """Run a task on a worker, with checkpoints if the worker can see the run's folder."""
    from distributed import get_worker

    task: Task = pickle.loads(pickled)
    if fingerprint(*task.modules) != task.code:
        raise ValueError("a worker has other kernel code: install the same ldtransport on it")
    worker, path, told = get_worker(), Path(state), time.monotonic()

    def report(fraction: float, resumed: bool = False) -> None:
        nonlocal told
        if resumed or time.monotonic() - told > 2:
            told = time.monotonic()
            worker.log_event(_TOPIC, {"key": task.key, "fraction": fraction, "resumed": resumed})

    def warn(text: str) -> None:
        worker.log_event(_TOPIC, {"key": task.key, "warning": text})

    with _ONE_JOB:
        shared = path.parent.is_dir()
        return Checkpoint(path if shared else None, interval, report, warn).run(task.job)
