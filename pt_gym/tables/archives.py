"""The XML parts of a zipped workbook, read as a stream so that no tree of them is held in memory."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path
from xml.parsers import expat

from ..errors import TooLargeError
from .cells import MAX_UNPACKED_BYTES, WHOLE_TABLE

Attributes = dict[str, str]


class _LocalNames(dict[str, str]):
    """Names without their prefix. Namespaces are ignored, so strict and transitional files read alike."""

    def __missing__(self, name: str) -> str:
        return self.setdefault(name, name.rpartition(":")[2])


def local_names(attributes: Attributes) -> Attributes:
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}


def _refuse_entities(*_: object) -> None:
    raise ValueError("it declares XML entities")


class Archive:
    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        self._unpacked = 0

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def scan(
        self,
        name: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        """Call `start` and `end` with each element's local name, and `text` with what lies between."""
        if name not in self:
            raise ValueError(f"it lacks {name}")
        part = self._parts[name.lower()]
        self._unpacked += part.file_size  # zipfile gives no more of a part than its stated size
        if self._unpacked > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{self._path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
                "delete the sheets and columns that are not needed, or save the table as CSV",
                WHOLE_TABLE,
            )
        names = _LocalNames()
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.EntityDeclHandler = _refuse_entities
        parser.StartElementHandler = lambda tag, attributes: start(names[tag], attributes)
        if end:
            parser.EndElementHandler = lambda tag: end(names[tag])
        parser.CharacterDataHandler = text
        with self._zip.open(part) as file:
            while chunk := file.read(1 << 20):
                parser.Parse(chunk)
        parser.Parse(b"", True)

    def elements(self, name: str, *tags: str) -> list[tuple[str, Attributes]]:
        """The elements of a small part that have one of `tags`, in their order."""
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            if tag in tags:
                found.append((tag, local_names(attributes)))
                if len(found) > 500_000:
                    raise ValueError(f"{name} has over 500,000 entries")

        self.scan(name, start)
        return found
