"""Imports our `service` and `solvers`, even in a program that has packages of those names itself.

They are loaded from beside this package under private names, and their own import statements are redirected
to those names. The program's modules, and its `sys.path`, are left alone.
"""

import builtins
import importlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from sparsefolio.errors import SparsefolioError

_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("service", "solvers")
_PREFIX = "_sparsefolio_"


def load(name: str) -> ModuleType:
    """The module of that name, such as `service.computing.reports`."""
    require()
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    return importlib.import_module(_PREFIX + name)


def put_first() -> None:
    """For a process that is ours alone, and its children: the plain names then mean our packages."""
    require()
    for package in _PACKAGES:
        spec = find_spec(package)
        if not (spec and spec.origin and Path(spec.origin).resolve().parent == _ROOT / package):
            sys.path.insert(0, str(_ROOT))
    if inherited := os.environ.get("PYTHONPATH"):
        os.environ["PYTHONPATH"] = os.pathsep.join([str(_ROOT), inherited])


def require() -> None:
    """Raises where only the client is installed."""
    if not (_ROOT / "service" / "running" / "local.py").is_file():
        raise SparsefolioError(
            "This needs the whole of sparsefolio, and only sparsefolio-client is installed, which calls a "
            "server. Uninstall that, and install sparsefolio."
        )


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
) -> ModuleType:
    is_ours = level == 0 and name.partition(".")[0] in _PACKAGES
    return builtins.__import__(_PREFIX + name if is_ours else name, globals, locals, fromlist, level)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # An import statement calls the `__import__` of its own module's builtins, in a function too.
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PREFIX):
            return None
        found = PathFinder.find_spec(name.removeprefix(_PREFIX), path or [str(_ROOT)])
        if found is None or found.origin is None:
            return None
        return spec_from_file_location(name, found.origin, loader=_Loader(name, found.origin))
