"""The library's own sampling calls resume from a checkpoint with the bits of an unbroken run."""

from dataclasses import replace
from functools import partial

import pytest

import ldtransport as ldt
from ldtransport.runs.checkpoint import Checkpoint
from ldtransport.runs.grid import Job

RUN = {"walkers": 70, "duration": 2e4}


@pytest.mark.parametrize(
    "call",
    [
        partial(ldt.scgf, ldt.FPUTChain(clock="periodic"), (20, 10), interval=20, **RUN),
        partial(ldt.scgf, ldt.Ratchet(step=0.05), (0.5, -0.2), guided=False, **RUN),
        partial(ldt.mean_current, ldt.Tracer(force=0.002, step=0.01), **RUN),
        partial(ldt.response, ldt.FPUTChain(), 2, **RUN),
    ],
    ids=["cloning the chain", "cloning the ratchet", "driving", "windows"],
)
def test_a_call_interrupted_after_every_chunk(call, tmp_path):
    job, interruptions = Job("sweep", (), 0, "sweep()", call, seed=1), []

    def interrupt(fraction, resumed=False):
        if not resumed:
            interruptions.append(fraction)
            raise KeyboardInterrupt

    for _ in range(1000):
        try:
            broken = Checkpoint(tmp_path / "job.state", 0, interrupt, pytest.fail).run(job)
            break
        except KeyboardInterrupt:
            pass
    whole = Checkpoint(None, 0, lambda *_: None, pytest.fail).run(job)
    assert len(interruptions) > 1 and interruptions == sorted(set(interruptions))
    assert replace(broken, cpu_time=0) == replace(whole, cpu_time=0)
