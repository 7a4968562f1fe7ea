"""The XML parts of a zipped workbook, read as a stream so that no whole tree of them is held in memory."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from lxml import etree

from pt_gym.common.errors import TooLargeError
from pt_gym.tables.cells import MAX_UNPACKED_BYTES, WHOLE_TABLE

Element: TypeAlias = etree._Element

_CHUNK_BYTES = 1 << 16
_MAX_PENDING_BYTES = 30_000_000  # of XML between two elements that are asked for


def local_name(element: Element) -> str:
    """An element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


class Archive:
    """A zipped workbook, whose XML parts are read by name within a limit on their unpacked size.

    Namespaces are ignored, so that strict and transitional files read alike.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        self._zip = zipfile.ZipFile(io.BytesIO(content))
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        self._unpacked = 0

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def elements(self, name: str, *tags: str) -> Iterator[Element]:
        """The elements of a part that have one of `tags`. Each is emptied when the next is asked for."""
        if name not in self:
            return
        part = self._parts[name.lower()]
        self._unpacked += part.file_size  # zipfile refuses a part that is longer than its stated size
        if self._unpacked > MAX_UNPACKED_BYTES:
            raise TooLargeError(
                f"{self._path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB; "
                "delete the sheets and columns that are not needed, or save the table as CSV",
                WHOLE_TABLE,
            )
        parser = etree.XMLPullParser(
            tag=[f"{{*}}{tag}" for tag in tags], resolve_entities=False, remove_comments=True, remove_pis=True
        )
        pending_bytes = 0
        with self._zip.open(part) as file:
            while chunk := file.read(_CHUNK_BYTES):
                parser.feed(chunk)
                pending_bytes += len(chunk)
                for _, element in parser.read_events():
                    yield element
                    element.clear()
                    while element.getprevious() is not None:
                        del element.getparent()[0]
                    pending_bytes = 0
                if pending_bytes > _MAX_PENDING_BYTES:
                    raise ValueError(f"{name} has an entry of over {_MAX_PENDING_BYTES / 1e6:g} MB")
        declarations = parser.close().getroottree().docinfo.internalDTD
        if declarations is not None and declarations.entities():
            raise ValueError("it declares XML entities")
