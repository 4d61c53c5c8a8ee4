"""Hashes of source code, to tell when compiled code or stored results are out of date."""

from __future__ import annotations

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _source(stem: Path) -> Path | None:
    return next((p for p in (stem.with_suffix(".py"), stem / "__init__.py") if p.is_file()), None)


def _collect(path: Path | None, texts: dict[str, str]) -> None:
    if path is None or (name := path.relative_to(_ROOT).as_posix()) in texts:
        return
    texts[name] = text = path.read_text(encoding="utf-8")
    for dots, module, names in _IMPORT.findall(text):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        if module:
            _collect(_source(base), texts)
        for member in re.findall(r"\w+", names):
            if (member + ".py") in _listing(base) or member in _listing(base):
                _collect(_source(base / member), texts)


@cache
def _listing(folder: Path) -> set[str]:
    """Exact names: on some file systems `Model.py` would pass for `model.py`."""
    return {p.name for p in folder.iterdir()} if folder.is_dir() else set()


@cache
def fingerprint(*modules: str) -> str:
    """A hash of the named ldtransport modules and of all that they import from the package."""
    texts: dict[str, str] = {}
    for module in modules:
        package, *parts = module.split(".")
        if package == "ldtransport":
            _collect(_source(_ROOT.joinpath(*parts or ["__init__"])), texts)
    return hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:16]
