"""What a fit had to assume, and the comments that say so at the top of its problem file."""

import textwrap
from dataclasses import dataclass
from typing import Any

import tomlkit

from .remarks import Caveat


@dataclass(frozen=True)
class Assumption:
    """A value that neither the log nor the user gave.

    Attributes:
        field: Such as `resources.NAME` or `room.NAME.minutes`, or a category's key.
        rule: How the value was chosen.
        flag: The option that would give it.
        categories: Those that it holds for; none for a resource.

    Example:
        >>> from pt_gym.clinic.fitting import fit_log
        >>> rows = [{"date": f"2024-01-{day}", "category": "cns", "fractions": 30} for day in (15, 16, 16)]
        >>> fit_log(rows).assumptions[0].flag
        "limits={'slots': 'N'}"
    """

    field: str
    rule: str
    flag: str
    categories: tuple[str, ...] = ()


def _comment(text: str) -> str:
    """Text that cannot end its comment or break the file, whatever names it quotes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def with_preamble(document: Any, source: str, fit: Any) -> str:
    paragraphs = (
        *(f"IN DOUBT: {doubt}" for doubt in fit.doubts),
        f"Fitted by pt-gym to {source}. For research and planning; not a medical device.",
        *["Values marked ASSUMED are illustrative, and not from the log. Replace them with your own."]
        * bool(fit.assumptions),
        *("CAVEAT: " * isinstance(remark, Caveat) + remark for remark in fit.remarks),
    )
    lines = (
        textwrap.fill(_comment(text), 110, initial_indent="# ", subsequent_indent="# ") for text in paragraphs
    )
    return "\n#\n".join(lines) + "\n\n" + tomlkit.dumps(document)
