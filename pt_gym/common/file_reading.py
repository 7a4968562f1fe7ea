"""Reading paths, open files and text as people give them."""

import io
import math
import os
import re
import tomllib
from itertools import chain
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes

from .argument_checks import brief
from .errors import InputError, TooLargeError

MAX_TOML_BYTES = 1_000_000
# What messages call a source that has no name.
UNNAMED_FILE = Path("<file>")
UNNAMED_RECORDS = Path("<records>")

Source = str | os.PathLike[str] | IO[bytes] | IO[str]  # a path, or a file that is open for reading

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_MAX_CHAOS = 0.2  # charset_normalizer's usual limit on how unlike text a decoding may be
_MAX_TITLE_LENGTH = 200  # that of a problem's name


def has_home() -> bool:
    """Whether the user has a home folder, to which `~` expands."""
    return os.path.expanduser("~") != "~"  # noqa: PTH111


def user_path(path: str | os.PathLike[str], field: str = "path") -> Path:
    """A path as a person gives it, with `~` expanded. As in a shell, an unknown `~name` stays."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{field} is {brief(path)}; give a path", field)
    if Path(path).parts[:1] == ("~",) and not has_home():
        raise InputError(
            f"{path} starts with ~, but you have no home folder; give the full path, or set HOME", field
        )
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: Path, limit: int, field: str = "path") -> bytes:
    """A file's content, unless it is longer than `limit` bytes."""
    try:
        with path.open("rb") as file:
            too_long = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_long else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path", field) from None
    if too_long or len(content) > limit:
        raise _too_large(path, limit, field)
    return content


def _too_large(name: Path, limit: int, field: str) -> TooLargeError:
    """The error for a file that is longer than `limit` bytes."""
    return TooLargeError(f"{name} is larger than the limit of {limit / 1e6:g} MB; give a smaller file", field)


def is_source(thing: object) -> bool:
    """Whether `thing` is a path or an open file."""
    return isinstance(thing, str | os.PathLike) or callable(getattr(thing, "read", None))


def source_name(source: Source, field: str = "path") -> Path:
    """The name of a path or an open file, for messages.

    An open file's name may come from anyone, so never open it.
    """
    if isinstance(source, str | os.PathLike):
        return user_path(source, field)
    name = getattr(source, "name", None)
    if name and isinstance(name, str | bytes | os.PathLike):
        return Path(os.fsdecode(name))
    return UNNAMED_FILE


def read_source(source: Source, limit: int, field: str) -> tuple[bytes, Path]:
    """The content of a path or an open file, unless it is longer than `limit` bytes, and its name.

    An open file is read from where it stands, and is left open. Text comes back as UTF-8. `field` is the
    argument that any error blames.
    """
    if not is_source(source):
        raise InputError(f"{field} is {brief(source)}; give a path or an open file", field)
    name = source_name(source, field)
    if isinstance(source, str | os.PathLike):
        return read_bytes(name, limit, field), name
    content = bytearray()
    try:
        # A pipe may give less than it is asked for.
        while len(content) <= limit:
            chunk = source.read(limit + 1 - len(content))
            if not chunk:
                break
            content += chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk
    except UnicodeError:
        raise InputError(
            f"{name} is not text in the encoding that it was opened with; open it in binary mode", field
        ) from None
    except (OSError, ValueError) as error:  # a closed file raises ValueError
        raise InputError(
            f"cannot read {name}: {error}; give a file that is open for reading", field
        ) from None
    if len(content) > limit:
        raise _too_large(name, limit, field)
    return bytes(content), name


def named_file(content: bytes, name: str | os.PathLike[str]) -> io.BytesIO:
    """An open file in memory, which holds `content` and goes by `name` in messages."""
    file = io.BytesIO(content)
    file.name = str(name)
    return file


def decode_text(content: bytes, source: object, field: str = "path", fix: str = "save it as UTF-8") -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with its line ends as `\\n`."""
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
    # The likeliest match comes first. Valid UTF-8 goes before it, so that an unusual name is never garbled.
    utf_8_matches = (match for match in matches if match.encoding == "utf_8" and "\0" not in str(match))
    match = next(chain(utf_8_matches, matches), None)
    if match is None or (match.encoding == "cp1252" and match.chaos > _MAX_CHAOS):
        raise InputError(f"{source} is not text in a known encoding; {fix}", field)
    text = str(match).removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source} has a NUL character on line {line}; {fix}", field)
    return text


def read_toml(source: Source, field: str = "path") -> dict[str, Any]:
    """Parse a TOML file, given as a path or open. Bad syntax raises an `InputError` with the likely cure."""
    content, name = read_source(source, MAX_TOML_BYTES, field)
    text = decode_text(content, name, field)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line_number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(line_number[1]) - 1] if line_number else ""
        shown = f", in {brief(line)}" if line else ""
        raise InputError(f"{name} is not valid TOML: {error}{shown}; {_toml_fix(line)}", field) from None


def _toml_fix(line: str) -> str:
    """The likely cure for a line of invalid TOML, such as one with curly quotes or a decimal comma."""
    fixes = {
        r"^\s*```": "delete the lines of the code fence",
        "[\u00a0\u202f]": "replace the no-break space with a plain one",
        "[“”‘’]": "use straight quotes",
        r"=\s*[\d.,]+\s*%": "write a share as a decimal, such as 0.4 for 40%",
        r"=\s*-?\d+,\d": "write decimals with a point, and no thousands separator",
    }
    for pattern, fix in fixes.items():
        if re.search(pattern, line):
            return fix
    return "write each entry once, as key = value, with text in straight quotes"


def file_title(path: Path) -> str:
    """A file's name without its ending, as a problem's name: short, and valid Unicode."""
    if path in (UNNAMED_FILE, UNNAMED_RECORDS):
        return "unnamed"
    return os.fsencode(path.stem).decode(errors="replace")[:_MAX_TITLE_LENGTH] or "unnamed"
