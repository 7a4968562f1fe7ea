"""Remarks on a log or a fit."""


class Caveat(str):
    """One that bears on every result. A fitted file marks it, and a what-if's report then repeats it."""

    __slots__ = ()
