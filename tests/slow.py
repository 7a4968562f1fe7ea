"""Which tests are slow, from the list in slow.txt."""

from pathlib import Path


def _entries():
    """Pairs of a file and the start of a test's name, where an empty start stands for the whole file."""
    file = ""
    for line in Path(__file__).with_name("slow.txt").read_text(encoding="utf-8").splitlines():
        if line.startswith(" "):
            yield file, line.strip()
        elif line and not line.startswith("#"):
            file = line.removesuffix(":")
            if file == line:
                yield file, ""


ENTRIES = tuple(_entries())
_PREFIXES = tuple(f"tests/{file}::{start}" for file, start in ENTRIES)


def is_slow(node_id):
    return node_id.startswith(_PREFIXES)
