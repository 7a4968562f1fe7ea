"""A view's files, as what is written to disk."""

from pt_gym.tables.writing import xlsx_bytes

from .csv import csv_text, plain_rows
from .document import Document, Files, Table, View, Workbook
from .html import html_page


def _content(view: View) -> str | bytes:
    """A view as a file's content: Excel for a workbook, HTML for a document, and CSV for a table."""
    if isinstance(view, Workbook):
        return xlsx_bytes({name: plain_rows(table) for name, table in view.sheets.items()})
    if isinstance(view, Document):
        return html_page(view)
    if isinstance(view, Table):
        return csv_text(view)
    return view


def file_contents(files: Files) -> dict[str, str | bytes]:
    """The text or bytes to write for each view, by file name."""
    return {name: _content(view) for name, view in files.items()}
