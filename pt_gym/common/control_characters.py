"""Users' names as text that is safe to show."""

import re

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def escape_controls(text: object) -> str:
    """Text whose control characters are spelt out, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], str(text))
