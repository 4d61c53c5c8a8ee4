import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

distributed = pytest.importorskip("distributed")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_two_workers_give_the_local_results_though_one_is_killed(walk):
    quiet = {"stderr": subprocess.DEVNULL}
    with distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        address = cluster.scheduler_address
        options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard".split()
        options += ["--dashboard-address", "127.0.0.1:0", "--local-directory", walk.folder]
        for at in (7, 0):  # the first worker stops to wait in its seventh chunk
            walk.spawn("distributed.cli.dask_worker", address, *options, at=at, **quiet)
        walk.until(lambda: len(cluster.scheduler.workers) == 2)
        workers = {process.pid for process in walk.processes}
        with ThreadPoolExecutor() as pool:
            status = pool.submit(walk.run, "--scheduler", address, "--checkpoint", 0)
            victim = walk.waiting()
            assert victim in workers
            os.kill(victim, signal.SIGKILL)
            assert status.result() == 0, walk.stderr
    assert {pid for pid, _, _ in walk.chunks()} == workers
    assert len(walk.chunks()) == 100 + 1  # the survivor took up the dead worker's checkpoint
    walk.assert_as_uninterrupted()
