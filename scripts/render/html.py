"""A document as a self-contained HTML page."""

import base64
from importlib.metadata import version
from pathlib import Path

import jinja2

from ..views.document import Document, cell_text
from ..views.formats import visible


def html_page(document: Document) -> str:
    environment = jinja2.Environment(
        autoescape=True, finalize=visible, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "text": cell_text,
        "base64": lambda png: base64.b64encode(png).decode(),
    }
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=document.title, blocks=document.blocks, version=version("pt-gym")
    )
