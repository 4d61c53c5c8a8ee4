"""The benchmark's tables, and the file that keeps them between runs."""

from __future__ import annotations

import datetime
import os
import platform
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import llvmlite.binding as llvm

ROOT = Path(__file__).resolve().parents[2]
FIGURES = ROOT / "book" / "benchmarks.txt"


@dataclass(frozen=True)
class Options:
    smoke: bool

    def size(self, full: int, least: int = 1) -> int:
        """A count, or a twentieth of it in a smoke test."""
        return max(least, full // 20) if self.smoke else full


@dataclass
class Result:
    """What one part found. It is not `valid` if the codes that it compares disagree."""

    blocks: list[str]
    peers: Sequence[str] = ()
    valid: bool = True

    def markdown(self, part: str) -> str:
        software = [f"Python {platform.python_version()}"]
        software += [f"{name} {version(name)}" for name in ("ldtransport", "numba", "numpy")]
        origin = (
            f"From `make bench PARTS={part}` on {datetime.date.today()}: {_hardware()}; "
            f"{', '.join([*software, *self.peers])}."
        )
        return "\n\n".join([*self.blocks, origin]) + "\n"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _hardware() -> str:
    name = platform.processor() or platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists() and (found := re.search(r"model name\s*: (.*)", cpuinfo.read_text())):
        name = found[1]
    features = llvm.get_host_cpu_features()
    widest = {"avx512f": ", AVX-512", "avx2": ", AVX2", "neon": ", NEON"}
    vectors = next((label for key, label in widest.items() if features.get(key)), "")
    kind = llvm.get_host_cpu_name() + vectors
    return f"{name} ({kind}), {os.cpu_count()} cores, {platform.system()}"


def store(path: Path, part: str, text: str) -> None:
    """Replace the text between the markers of `part`, and leave the other parts as they are."""
    opening, closing = f"[begin {part}]\n", f"[end {part}]\n"
    before, _, rest = (path.read_text(encoding="utf-8") if path.exists() else "").partition(opening)
    path.write_text(before + opening + text + closing + rest.partition(closing)[2], "utf-8")
