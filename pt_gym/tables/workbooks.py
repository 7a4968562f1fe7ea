"""The visible sheets of a workbook, in whichever format its content has."""

import io
from pathlib import Path

from python_calamine import CalamineWorkbook

from ..errors import InputError, TooLargeError
from .archives import Archive
from .cells import WHOLE_TABLE, Sheet
from .ods import read_ods
from .xlsx import read_xlsx

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def sheet_names(path: Path, content: bytes) -> list[str]:
    """The names of all a workbook's sheets, hidden and empty ones included. `path` names it in errors."""
    return CalamineWorkbook.from_filelike(io.BytesIO(content)).sheet_names


def read_workbook(path: Path, content: bytes) -> list[Sheet]:
    try:
        if content.startswith(_OLD_OFFICE):
            from .xls import read_xls

            return read_xls(path, content)
        archive = Archive(path, content)
        return read_ods(path, archive) if "content.xml" in archive else read_xlsx(path, archive)
    except (TooLargeError, ImportError, MemoryError):
        raise
    except Exception as error:  # parsers of zip, XML and .xls raise every kind on a damaged file
        raise InputError(
            f"{path} is damaged, has a password, or is not an .xlsx, .xls or .ods workbook ({error}); "
            "save it as .xlsx without a password, or as CSV",
            WHOLE_TABLE,
        ) from None
