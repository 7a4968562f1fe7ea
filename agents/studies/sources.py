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

MAX_SHIPPED_BYTES = 100_000_000


@dataclass(frozen=True)
class UserCode:
    folder: str
    file: str
    function: str
    key: str  # the study's key that names it
    files: dict[str, bytes] = field(repr=False)  # by their paths within the folder
    imports: frozenset[str]  # the top-level modules that come from elsewhere

    @property
    def digest(self) -> str:
        parts = sorted((name, hashlib.sha256(content).hexdigest()) for name, content in self.files.items())
        return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]

    def _is_in_place(self) -> bool:
        try:
            return all(
                read_bytes(Path(self.folder, name), len(content)) == content
                for name, content in self.files.items()
            )
        except InputError:
            return False

    @contextmanager
    def loaded(self, scratch: Path | None = None) -> Iterator[Any]:
        """Yield the function: from its folder if that is here and unchanged, or else from a copy."""
        search_path, modules, bytecode = list(sys.path), set(sys.modules), sys.dont_write_bytecode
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
                sys.path[:], sys.dont_write_bytecode = search_path, bytecode
                local_modules = {name.split("/")[0].removesuffix(".py") for name in self.files} - self.imports
                local_modules.add(module_name(self.files[self.file], folder / self.file))
                for name in set(sys.modules) - modules:
                    if name.partition(".")[0] in local_modules:
                        del sys.modules[name]


def _imported(name: str, content: bytes) -> Iterator[list[str]]:
    """The dotted names that a file's import statements may refer to, in parts."""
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


def gather(path: Path, function: str, key: str, extra: Sequence[Path] = ()) -> UserCode:
    """Read a file, the modules beside it that it imports, directly or not, and any `extra` files."""
    folder, file = path.resolve().parent, path.resolve().name
    files = {file: read_bytes(path, MAX_SOURCE_BYTES, key)}

    def add(name: str) -> None:
        files[name] = read_bytes(folder / name, MAX_SHIPPED_BYTES, "files")
        if sum(map(len, files.values())) > MAX_SHIPPED_BYTES:
            raise TooLargeError(
                f"the files of {path} pass the limit of {MAX_SHIPPED_BYTES / 1e6:g} MB; list fewer", "files"
            )

    for other in extra:
        place = other.parent.resolve() / other.name
        if not place.is_relative_to(folder):
            raise InputError(
                f"files has {brief(str(other))}; give files in or below the folder of {path}", "files"
            )
        add(place.relative_to(folder).as_posix())
    imports, unread = set(), [name for name in files if name.endswith(".py")]
    while unread:
        name = unread.pop()
        for parts in _imported(name, files[name]):
            stems = ["/".join(parts[:count]) for count in range(1, len(parts) + 1)]
            candidates = [stem + ending for stem in stems for ending in (".py", "/__init__.py")]
            is_pt_gym = parts[0] in ("pt_gym", "baselines", "agents", "pt_planner")
            beside = [] if is_pt_gym else [each for each in candidates if (folder / each).is_file()]
            if not beside:
                imports.add(parts[0])
            for each in beside:
                if each not in files:
                    add(each)
                    unread.append(each)
    return UserCode(str(folder), file, function, key, files, frozenset(imports))
