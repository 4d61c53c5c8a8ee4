"""A description of a call that is the same in every process, and changes when its result could."""

from __future__ import annotations

import dataclasses
import hashlib
import re
import sys
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def outline(text: str) -> str:
    """A description without its hashes, which depend on the version of Python."""
    return re.sub(r"#[0-9a-f]{24}", "", text)


class Description:
    """What a call does, as `text`, and the ldtransport `modules` that hold its code.

    Installed code goes by its name. Functions and classes written in a notebook go by a hash of
    their bytecode and of all that they refer to, so editing a lambda changes the text.
    """

    def __init__(self, call: object) -> None:
        self.modules: set[str] = set()
        self._open: list[int] = []
        self.text = self._any(call)

    def _any(self, item: Any) -> str:
        if id(item) in self._open:
            return "..."
        self._open.append(id(item))
        text = self._new(getattr(item, "py_func", item))  # numba's wrapper stands for its function
        self._open.pop()
        return text

    def _new(self, item: Any) -> str:
        match item:
            case np.generic():
                return repr(item.item())
            case None | int() | float() | complex() | str() | bytes() | np.ufunc():
                return repr(item)
            case np.ndarray():
                content = self._any(item.tolist()) if item.dtype.hasobject else item.tobytes()
                return f"array#{digest(item.shape, item.dtype.str, content)}"
            case list() | tuple():
                return f"[{', '.join(map(self._any, item))}]"
            case set() | frozenset():
                return self._any(sorted(map(self._any, item)))
            case dict():
                return self._any(list(item.items()))
            case partial():
                return self._call(item.func, item.args, dict(sorted(item.keywords.items())))
            case ModuleType():
                self._installed(item.__name__)
                return item.__name__
            case MethodType():
                return f"{self._any(item.__self__)}.{self._any(item.__func__)}"
            case FunctionType():
                return self._function(item)
            case CodeType():
                return digest(item.co_code, item.co_names, self._any(item.co_consts))
            case type():
                return self._class(item)
            case property():
                return self._any(item.fget)
            case cached_property():
                return self._any(item.func)
            case staticmethod() | classmethod():
                return self._any(item.__func__)
        if dataclasses.is_dataclass(item):
            names = [field.name for field in dataclasses.fields(item) if field.init]
            return self._call(type(item), (), {name: getattr(item, name) for name in names})
        if getattr(item, "__dict__", None):
            return f"{self._any(type(item))}#{digest(self._any(vars(item)))}"
        return f"{self._any(type(item))}#{digest(re.sub('0x[0-9a-fA-F]+', '', repr(item)))}"

    def _call(self, function: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> str:
        named = [f"{name}={self._any(value)}" for name, value in keywords.items()]
        return f"{self._any(function)}({', '.join([*map(self._any, args), *named])})"

    def _function(self, function: FunctionType) -> str:
        parts: list[Any] = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._installed(function.__module__):
            scope = function.__globals__
            parts += [function.__code__, function.__defaults__, function.__kwdefaults__]
            parts += [scope[name] for name in _names(function.__code__) if name in scope]
        return function.__name__ + (f"#{digest(self._any(parts))}" if parts else "")

    def _class(self, cls: type) -> str:
        members = [
            (name, member)
            for base in cls.__mro__
            if not self._installed(base.__module__)
            for name, member in vars(base).items()
            if name in ("__init__", "__post_init__", "__call__")
            or not name.startswith(("__", "_abc_"))
        ]
        return cls.__name__ + (f"#{digest(self._any(members))}" if members else "")

    def _installed(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if module and package == "ldtransport":
            self.modules.add(module)
            return True
        if package in ("", "__main__"):
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return package in sys.stdlib_module_names or bool(re.search("(site|dist)-packages", file))


def _names(code: CodeType) -> list[str]:
    inner = [name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c)]
    return [*code.co_names, *inner]
