"""A user's function with the files that it needs, which can travel to a machine that has none of them."""

import ast
import hashlib
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.user_code import MAX_SOURCE_BYTES, from_source, make_importable, module_name
from pt_gym.common.argument_checks import brief
from pt_gym.common.errors import InputError, TooLargeError
from pt_gym.common.file_reading import read_bytes
from pt_gym.common.file_writing import write_file

from .versions import OUR_PACKAGES

MAX_SHIPPED_BYTES = 100_000_000


@dataclass(frozen=True)
class UserCode:
    """The name of a user's function, with the contents of all the files that it needs."""

    folder: str
    file: str
    function: str
    key: str  # the study's key that names it
    files: dict[str, bytes] = field(repr=False)  # by their paths within the folder
    imports: frozenset[str]  # the top-level modules that come from elsewhere

    @property
    def digest(self) -> str:
        """A hash of the files' names and contents, which changes whenever the user's code does."""
        parts = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in self.files.items())
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]

    def _is_in_place(self) -> bool:
        """Return whether every file is in the original folder on this machine, unchanged."""
        try:
            return all(
                read_bytes(Path(self.folder, name), len(content)) == content
                for name, content in self.files.items()
            )
        except InputError:
            return False

    @contextmanager
    def loaded(self, scratch: Path | None = None) -> Iterator[Any]:
        """Import the user's function and yield it: from its folder if unchanged here, or else from a copy."""
        earlier_path = list(sys.path)
        earlier_modules = set(sys.modules)
        earlier_bytecode_flag = sys.dont_write_bytecode
        with ExitStack() as stack:
            folder = Path(self.folder)
            if not self._is_in_place():
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
                for name, content in self.files.items():
                    write_file(folder / name, content)
            # Cached bytecode would miss an edit that is made within a second and keeps the file's size.
            sys.dont_write_bytecode = True
            copies = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=scratch)))
            try:
                make_importable(self.files[self.file], folder / self.file, copies)
                yield from_source(self.files[self.file], folder / self.file, self.function, self.key)
            except SystemExit as stop:
                raise InputError(
                    f"{self.file} called exit({stop.code!r}); return instead, and put any script's code "
                    'under if __name__ == "__main__"',
                    self.key,
                ) from stop
            finally:
                sys.path[:] = earlier_path
                sys.dont_write_bytecode = earlier_bytecode_flag
                self._unload_modules(folder, earlier_modules)

    def _unload_modules(self, folder: Path, earlier_modules: set[str]) -> None:
        """Remove the user's modules from `sys.modules`, except any that were there before loading."""
        local_modules = {name.split("/")[0].removesuffix(".py") for name in self.files} - self.imports
        local_modules.add(module_name(self.files[self.file], folder / self.file))
        for name in set(sys.modules) - earlier_modules:
            if name.partition(".")[0] in local_modules:
                del sys.modules[name]


def _imported_names(name: str, content: bytes) -> Iterator[list[str]]:
    """Yield each dotted name that a file's import statements may refer to, split at its dots."""
    try:
        tree = ast.parse(content)
    except (SyntaxError, ValueError):
        return  # running the file says what is wrong with it
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = name.split("/")[: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def _files_for_import(folder: Path, parts: list[str]) -> list[str]:
    """Return the files in `folder` that importing the dotted name in `parts` would run."""
    if parts[0] in OUR_PACKAGES:
        return []
    files = []
    for count in range(1, len(parts) + 1):
        stem = "/".join(parts[:count])
        files += [name for name in (f"{stem}.py", f"{stem}/__init__.py") if (folder / name).is_file()]
    return files


def gather_user_code(path: Path, function: str, key: str, extra: Sequence[Path] = ()) -> UserCode:
    """Read a file, the modules beside it that it imports, directly or not, and any `extra` files."""
    folder = path.resolve().parent
    file = path.resolve().name
    files = {file: read_bytes(path, MAX_SOURCE_BYTES, key)}

    def add_file(name: str) -> None:
        """Read one more file of the folder, within the limit on their total size."""
        files[name] = read_bytes(folder / name, MAX_SHIPPED_BYTES, "files")
        if sum(map(len, files.values())) > MAX_SHIPPED_BYTES:
            raise TooLargeError(
                f"the files of {path} pass the limit of {MAX_SHIPPED_BYTES / 1e6:g} MB; list fewer", "files"
            )

    for extra_path in extra:
        resolved = extra_path.parent.resolve() / extra_path.name
        if not resolved.is_relative_to(folder):
            raise InputError(
                f"files has {brief(str(extra_path))}; give files in or below the folder of {path}", "files"
            )
        add_file(resolved.relative_to(folder).as_posix())
    external_modules = set()
    unparsed = [name for name in files if name.endswith(".py")]
    while unparsed:
        name = unparsed.pop()
        for parts in _imported_names(name, files[name]):
            neighbours = _files_for_import(folder, parts)
            if not neighbours:
                external_modules.add(parts[0])
            for neighbour in neighbours:
                if neighbour not in files:
                    add_file(neighbour)
                    unparsed.append(neighbour)
    return UserCode(str(folder), file, function, key, files, frozenset(external_modules))
