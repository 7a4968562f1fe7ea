"""Keeping a released module's old path importable after the module has moved."""

import importlib
import sys
from collections.abc import Mapping
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType


class _MovedModules(MetaPathFinder, Loader):
    """An import hook that answers an import of an old path with the module at its new path."""

    def __init__(self, new_paths: Mapping[str, str]) -> None:
        self._new_paths = new_paths

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """Claim the import of `name` if it is an old path."""
        return ModuleSpec(name, self) if name in self._new_paths else None

    def exec_module(self, module: ModuleType) -> None:
        """Import the module at the new path, and register it under the old one."""
        # An import returns whatever `sys.modules` holds once the module has run.
        sys.modules[module.__name__] = importlib.import_module(self._new_paths[module.__name__])


def keep_importable(new_paths: Mapping[str, str]) -> None:
    """Make each old path import the module at its new path. Nothing is imported until then."""
    sys.meta_path.append(_MovedModules(new_paths))


def import_on_use(package: str, name: str) -> ModuleType:
    """For a package's `__getattr__`: import its module `name`, which may have moved, on first use."""
    path = f"{package}.{name}"
    if not name.isidentifier() or find_spec(path) is None:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return importlib.import_module(path)
