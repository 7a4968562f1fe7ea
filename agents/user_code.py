"""A user's own function, named as `file.py:function`."""

import hashlib
import sys
import types
from pathlib import Path
from typing import Any

from pt_gym.checks import suggestion
from pt_gym.files import read_bytes

MAX_SOURCE_BYTES = 5_000_000


def split_reference(reference: str) -> tuple[Path, str] | None:
    """The file and the name in `file.py:name`, or None if `reference` is not of that form."""
    file, _, name = reference.rpartition(":")
    return (Path(file).expanduser(), name) if file.endswith(".py") else None


def from_source(source: bytes, path: Path, name: str) -> Any:
    """Run a file's source as a module, and take one name from it. The file itself need not be here."""
    module = types.ModuleType(f"pt_gym_user_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Last on the path, so that the file's neighbours can be imported but hide nothing of ours.
    if path.exists() and (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise ValueError(f"{path} failed to load: {type(error).__name__}: {error}") from error
    if not hasattr(module, name):
        names = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise ValueError(f"{path} defines no {name!r}; {suggestion(name, names) if names else 'define it'}")
    return getattr(module, name)


def from_file(path: Path, name: str) -> Any:
    return from_source(read_bytes(path, MAX_SOURCE_BYTES), path, name)
