"""A chapter as ``ldtransport run`` sees it: its parameters, its presets and its plan."""

from __future__ import annotations

import contextlib
import io
import json
import linecache
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..runs.names import unknown
from ..runs.plan import Plan
from ..study import Study
from ..system.paths import book_root
from . import parameters

PRESETS = ("quick", "full", "paper")


class Chapter:
    """A chapter of the book by its name, or any notebook by its path."""

    def __init__(self, name: str | Path) -> None:
        self.path = Path(name).resolve()
        self._typed = self.path.name
        if self.path.suffix != ".ipynb" or not self.path.is_file():
            chapters = {p.stem: p for p in sorted((book_root() / "book").glob("*.ipynb"))}
            if self.path.suffix == ".ipynb" and Path(name).parent != Path():
                raise ValueError(f"there is no notebook {name}")
            if name not in chapters:
                raise unknown("chapter", str(name), chapters)
            self.path, self._typed = chapters[str(name)], str(name)
        self.name = self.path.stem
        try:
            cells = json.loads(self.path.read_text(encoding="utf-8-sig"))["cells"]
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{self.path} is not a notebook ({error})") from None
        self._cells = [cell for cell in cells if cell["cell_type"] == "code"]
        scope = self._execute("parameters", {})
        self.quick = {name: value for name, value in scope.items() if not name.startswith("_")}

    def preset(self, name: str) -> dict[str, Any]:
        """What a preset changes. A chapter with no presets file is the same under all of them."""
        if name not in PRESETS:
            raise unknown("preset", name, PRESETS)
        path = self.path.parent / "presets" / f"{self.name}.yaml"
        if name == "quick" or not path.exists():
            return {}
        presets = parameters.read(path)
        if not isinstance(presets.get(name) or {}, dict) or name not in presets:
            raise ValueError(f"{path} has no preset {name!r}")
        return parameters.convert(presets[name] or {}, self.quick, optional=True)

    def plan(self, preset: str = "quick", overrides: Mapping[str, Any] | None = None) -> Plan:
        """Run the plan cells under a preset and `overrides`, and collect the jobs they declare."""
        base = self.quick | self.preset(preset)
        values = base | dict(overrides or {})
        words = ["ldtransport", "run", self._typed, "--preset", preset]
        for name, value in values.items():
            if json.dumps(value) != json.dumps(base[name]):
                words += ["-p", name, value if isinstance(value, str) else json.dumps(value)]
        scope = self._execute("plan", {"__name__": "__main__", **values})
        studies = {id(x): x for x in scope.values() if isinstance(x, Study)}
        if len(studies) > 1:
            raise ValueError(f"the plan cells of {self.name} must make at most one Study")
        study = next(iter(studies.values()), Study(self.name, seed=0))
        grids = list(study._grids.values())
        return Plan(study.name, preset, values, shlex.join(words), study.seed, grids)

    def _execute(self, tag: str, scope: dict[str, Any]) -> dict[str, Any]:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.chdir(self.path.parent):
            for number, cell in enumerate(self._cells, start=1):
                if tag in cell["metadata"].get("tags", ()):
                    source, label = "".join(cell["source"]), f"<{self.name}, code cell {number}>"
                    linecache.cache[label] = len(source), None, source.splitlines(True), label
                    exec(compile(source, label, "exec", dont_inherit=True), scope)
        return scope
