"""Loading a user's own function, named as `file.py:function`."""

import atexit
import contextlib
import hashlib
import os
import shutil
import sys
import tempfile
import types
from pathlib import Path
from typing import Any

from pt_gym.common.argument_checks import suggestion
from pt_gym.common.errors import InputError
from pt_gym.common.file_reading import read_bytes, user_path
from pt_gym.common.file_writing import write_file

MAX_SOURCE_BYTES = 5_000_000


def split_reference(reference: str) -> tuple[Path, str] | None:
    """Return the file and the name in `file.py:name`, or None if `reference` is not of that form."""
    file, _, name = reference.rpartition(":")
    return (user_path(file), name) if file.endswith(".py") else None


def module_name(source: bytes, path: Path) -> str:
    """Return the name under which a user's file is imported, which is unique to its path and content."""
    return f"pt_gym_user_{hashlib.sha256(source + os.fsencode(path)).hexdigest()[:16]}"


def make_importable(source: bytes, path: Path, folder: Path) -> None:
    """Let new processes import the module that `from_source` makes, through a copy in `folder`.

    A function or class travels to such a process as its module's name, and `sys.path` goes with it.
    """
    copy = f"__file__ = {str(path)!r}\nexec(compile({source!r}, __file__, 'exec'))\n"
    write_file(folder / f"{module_name(source, path)}.py", copy)
    sys.path.append(str(folder))


def from_source(source: bytes, path: Path, name: str, field: str = "policy") -> Any:
    """Run a file's source as a module, and take one name from it. The file itself need not be here."""
    module = types.ModuleType(module_name(source, path))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    # Last on the path, so that the file's neighbours can be imported but hide no installed module.
    if path.exists():
        folder = str(path.resolve().parent)
        if folder not in sys.path:
            sys.path.append(folder)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path} failed to load: {type(error).__name__}: {error}", field) from error
    if not hasattr(module, name):
        names = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        fix = suggestion(name, names) if names else "define it"
        raise InputError(f"{path} defines no {name!r}; {fix}", field)
    return getattr(module, name)


def load_name_from_file(path: Path, name: str, field: str = "policy") -> Any:
    """Run a user's file as a module that child processes can import too, and return one name from it."""
    source = read_bytes(path, MAX_SOURCE_BYTES, field)
    with contextlib.suppress(OSError):  # only code that starts processes needs the copy
        folder = Path(tempfile.mkdtemp(prefix="pt-gym-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        make_importable(source, path, folder)
    return from_source(source, path, name, field)
