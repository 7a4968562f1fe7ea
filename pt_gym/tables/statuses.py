"""The words by which an export says that a row is not to be treated."""

from dataclasses import replace

from .spelling import keyword, keywords
from .table import Table

CANCELLED = keywords(
    "cancelled, canceled, withdrawn, annulé, annulée, storniert, abgesagt, cancelado, annullato, geannuleerd"
)


def without_cancelled(table: Table) -> tuple[Table, dict[int, str]]:
    """Also each such row's status, by line. Those who were turned away stay, since they were demand."""
    statuses = zip(table.lines, table.texts("status"), strict=True)
    gone = {line: status for line, status in statuses if status and keyword(status) in CANCELLED}
    kept = [place for place, line in enumerate(table.lines) if line not in gone]
    lines, rows = [table.lines[place] for place in kept], [table.rows[place] for place in kept]
    return replace(table, lines=lines, rows=rows), gone
