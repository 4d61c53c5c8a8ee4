"""How time and memory grow with a run, and how long the first answer takes."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

from peer import CHAIN, MODELS, TRACER
from report import Options, Result, table
from timing import best, seconds

import ldtransport as ldt


def _peak(call: Callable[[], object]) -> float:
    """The most bytes that `call` holds at once, in Python, NumPy and numba."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _growth(name: str, values: list[float]) -> list[str]:
    growth = max(values[1:]) / values[0]
    cells = [f"{value:.0f}" if value >= 100 else f"{value:.1f}" for value in values]
    return [name, *cells, f"{growth:.2f}"]


def population(options: Options) -> Result:
    sizes, steps = [10**n for n in range(3, 5 if options.smoke else 7)], 400
    calls = {
        "tracer, `mean_current`": (TRACER, ldt.mean_current),
        "chain, `scgf`": (CHAIN, partial(ldt.scgf, tilt=(20, 10), threshold=1)),
    }

    def run(name: str, walkers: int, steps: int) -> None:
        model, call = calls[name]
        duration = steps * model.step
        halves = {} if call is ldt.mean_current else {"interval": duration / 2}
        call(model, walkers=walkers, duration=duration, seed=1, burn_in=0, **halves)

    rows = []
    for name in calls:
        trials = {n: partial(seconds, partial(run, name, n, steps)) for n in sizes}
        times = best(trials, rounds=2)
        again = best({n: trial for n, trial in trials.items() if n < 10**5}, rounds=8)
        costs = [1e9 * min(times[n], again.get(n, times[n])) / (n * steps) for n in sizes]
        rows.append(_growth(f"{name}: ns per step", costs))
        rows.append(_growth(f"{name}: bytes", [_peak(partial(run, name, n, 2)) / n for n in sizes]))
    header = ["Per walker", *(f"{n:,}" for n in sizes), "Growth"]
    return Result([table(header, rows)])


def duration(options: Options) -> Result:
    durations = [1e4, 2e4] if options.smoke else [1e4, 1e5]
    calls = {
        "mean_current": partial(ldt.mean_current, TRACER),
        "scgf": partial(ldt.scgf, TRACER, (0.01, 0.0)),
        "cumulants": partial(ldt.cumulants, TRACER, 2),
        "response": partial(ldt.response, TRACER, 1),
    }
    rows = []
    for name, call in calls.items():
        call(walkers=128, duration=1e3, seed=1)  # compiles
        peaks = [_peak(partial(call, walkers=128, duration=t, seed=1)) / 1e3 for t in durations]
        rows.append(_growth(f"`{name}`", peaks))
    header = ["Peak kB, tracer", *(f"t = {t:,.0f}" for t in durations), "Growth"]
    return Result([table(header, rows)])


def _process(model: str, library: Path) -> tuple[float, str]:
    """The time from starting Python to its first sampled result, and that result."""
    code = f"import ldtransport as ldt; print(ldt.mean_current(ldt.{model}, walkers=64, duration=1e3, seed=1).value)"  # noqa: E501
    environment = os.environ | {"PYTHONPATH": str(library), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-u", "-c", code]
    began = time.perf_counter()
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        result, elapsed = process.stdout.readline(), time.perf_counter() - began
    if process.returncode:
        raise SystemExit(f"this failed: {code}")
    return elapsed, result


def latency(options: Options) -> Result:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder)
        package = shutil.copytree(Path(ldt.__file__).parent, library / "ldtransport")
        models = {name: f"{type(model).__name__}()" for name, model in MODELS.items()}
        times = best(
            {name: lambda m=model: _process(m, library)[0] for name, model in models.items()},
            rounds=options.size(3, least=2),  # the first fills the cache, if it is empty
        )
        for name, taken in times.items():
            label = f"second process to its first result, {name}"
            rows.append([label, f"{taken:.2f} s"])

        # The tracer's kernel inlines this function from another file, an edit that numba misses.
        before = _process(models["tracer"], library)[1]
        with open(package / "simd" / "functions.py", "a", encoding="utf-8") as source:
            source.write("\nsin_turns = cos_turns\n")
        taken, after = _process(models["tracer"], library)
        label = "after an edit to an inlined function, tracer"
        if after == before:
            raise SystemExit("an edit to an inlined function left the old kernel in use")
        rows.append([label, f"{taken:.1f} s"])

    solve = partial(seconds, lambda: ldt.spectral.response(ldt.Ratchet(), order=10))
    taken = best({"solve": solve}, rounds=9)["solve"]
    label = "`spectral.response`, ratchet, order 10"
    rows.append([label, f"{1e3 * taken:.0f} ms"])
    return Result([table(["Wait", "Measured"], rows)])
