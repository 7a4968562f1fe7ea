"""Self-contained HTML reports, in which all that a user wrote stays text."""

import base64
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from .output import visible


class Report:
    """A page that is built from top to bottom."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._blocks: list[dict[str, Any]] = []

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def paragraph(self, text: str) -> None:
        self._blocks.append({"kind": "paragraph", "text": text})

    def bullets(self, items: Iterable[str]) -> None:
        self._blocks.append({"kind": "bullets", "entries": list(items)})

    def table(self, caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        self._blocks.append({"kind": "table", "text": caption, "header": header, "rows": list(rows)})

    def figure(self, caption: str, png: bytes) -> None:
        self._blocks.append({"kind": "figure", "text": caption, "data": base64.b64encode(png).decode()})

    def html(self) -> str:
        environment = jinja2.Environment(
            autoescape=True, finalize=visible, trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
        return environment.from_string(template).render(
            title=self._title, blocks=self._blocks, version=version("pt-gym")
        )
