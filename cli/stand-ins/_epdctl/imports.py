"""Makes `import` find the stand-ins first, whatever the program does to `sys.path`."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType

from _epdctl import clock
from _epdctl.stack import STAND_INS

# A program may well have a file of its own with one of these names.
_COMMON_NAMES = ("board", "machine")
# MicroPython also knows each of these with a "u" in front.
_MICROPYTHON_MODULES = (
    "array asyncio binascii collections errno hashlib io json os random re select struct sys time"
)
_ALIASES = {"u" + name: name for name in _MICROPYTHON_MODULES.split(" ")}
_ALIASES["smbus"] = "smbus2"


class _AliasLoader(SourceFileLoader):
    """Loads a module under its other name."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[self.name] = importlib.import_module(_ALIASES[self.name])


class _AsyncioLoader(SourceFileLoader):
    """Patches asyncio as it loads, since importing it for every program would be slow."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        clock.install_in_asyncio(module)


class _Finder:
    """The first entry of `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if path is not None:
            return None
        if name in _ALIASES:
            return ModuleSpec(name, _AliasLoader(name, __file__))
        if name == "asyncio":
            return _find_asyncio()
        if name in _COMMON_NAMES and _is_beside_program(name):
            return None
        return PathFinder.find_spec(name, [STAND_INS])


def _find_asyncio() -> ModuleSpec | None:
    spec = PathFinder.find_spec("asyncio")
    if spec is not None and isinstance(spec.loader, SourceFileLoader):
        spec.loader = _AsyncioLoader(spec.name, spec.loader.path)
    return spec


def _is_beside_program(name: str) -> bool:
    program = getattr(sys.modules["__main__"], "__file__", None)
    if program is None:
        return False
    return os.path.isfile(os.path.join(os.path.dirname(program), name + ".py"))


def install() -> None:
    """Puts the stand-ins ahead of installed modules of the same names."""
    sys.meta_path.insert(0, _Finder())
    if "asyncio" in sys.modules:
        clock.install_in_asyncio(sys.modules["asyncio"])


def run_hidden_sitecustomize() -> None:
    """Runs the `sitecustomize` that ours hides. Homebrew and Nix set up `sys.path` in theirs."""
    others = [folder for folder in sys.path if os.path.abspath(folder) != STAND_INS]
    spec = PathFinder.find_spec("sitecustomize", others)
    if spec is not None and spec.loader is not None:
        spec.loader.exec_module(importlib.util.module_from_spec(spec))
