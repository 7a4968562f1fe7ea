"""Normalising names, so that two spellings of one name compare equal."""

import re
import unicodedata

_PUNCTUATION = str.maketrans("‘’“”‐‑–—", "''\"\"----", "\u200b\ufeff\u00ad")


def tidy_name(name: str) -> str:
    """A name tidied for display, with composed accents and single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def fold_name(name: str) -> str:
    """A category's name normalised for comparison: without case, stray spaces and typography.

    Signs stay, because HER2+ and HER2- are different categories.
    """
    plain = tidy_name(unicodedata.normalize("NFKC", name).translate(_PUNCTUATION).casefold())
    plain = re.sub(r"(?<=\w)[-_](?=\w)", " ", plain)
    # Drop the ".0" that a spreadsheet adds to a number, or a full stop at the end.
    return re.sub(r"^(\d+)\.0+$|(?<=\w)\.$", r"\1", plain)


def keyword(text: str) -> str:
    """The letters and digits of a column's name, a unit or a status, without case or accents."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    plain = plain.replace("%", "percent").replace("#", "number").replace("/", "per")
    return "".join(filter(str.isalnum, plain))


def keywords(spellings: str) -> tuple[str, ...]:
    """The `keyword` of each item in a comma-separated list."""
    return tuple(keyword(spelling) for spelling in spellings.split(",") if spelling.strip())
