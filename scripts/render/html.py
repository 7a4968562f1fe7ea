"""A document as HTML: a self-contained page, or its blocks alone."""

import base64
import functools
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import jinja2

from .document import Block, Document, cell_text
from .value_text import escape_controls


@functools.cache
def _templates() -> jinja2.Environment:
    """The Jinja environment of this folder's templates, which escapes all text."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        finalize=escape_controls,
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "kind": lambda block: type(block).__name__,
        "text": cell_text,
        "base64": lambda png: base64.b64encode(png).decode(),
    }
    return environment


def html_blocks(blocks: Sequence[Block]) -> str:
    """Blocks as a fragment of HTML, to go inside another page."""
    return _templates().get_template("blocks.html").render(blocks=blocks)


def html_page(document: Document) -> str:
    """A document as a self-contained HTML page."""
    page = _templates().get_template("report.html")
    return page.render(title=document.title, blocks=document.blocks, version=version("pt-gym"))
