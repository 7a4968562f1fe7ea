"""When two spellings are the same name."""

import re
import unicodedata

_PUNCTUATION = str.maketrans("‘’“”‐‑–—", "''\"\"----", "\u200b\ufeff\u00ad")


def tidy(name: str) -> str:
    """A name as it is shown: composed accents, and single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def folded(name: str) -> str:
    """What is left of a category's name without case, stray spaces and typography.

    Signs stay, because HER2+ and HER2- are different categories.
    """
    plain = tidy(unicodedata.normalize("NFKC", name).translate(_PUNCTUATION).casefold())
    plain = re.sub(r"(?<=\w)[-_](?=\w)", " ", plain)
    return re.sub(r"^(\d+)\.0+$|(?<=\w)\.$", r"\1", plain)


def keyword(text: str) -> str:
    """The letters and digits of a column's name, a unit or a status, without case or accents."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    plain = plain.replace("%", "percent").replace("#", "number").replace("/", "per")
    return "".join(filter(str.isalnum, plain))


def keywords(spellings: str) -> tuple[str, ...]:
    """The keywords of a list that is written with commas."""
    return tuple(keyword(spelling) for spelling in spellings.split(",") if spelling.strip())
