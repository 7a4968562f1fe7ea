"""A view's files, as what is written to disk."""

from ..views.document import Document, Files, Table
from .csv import csv_text
from .html import html_page


def _content(view: Document | Table | bytes) -> str | bytes:
    if isinstance(view, Document):
        return html_page(view)
    return csv_text(view) if isinstance(view, Table) else view


def file_contents(files: Files) -> dict[str, str | bytes]:
    return {name: _content(view) for name, view in files.items()}
