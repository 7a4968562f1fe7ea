"""`python tests/floors.py` prints the lowest version of each library that pyproject.toml allows, for pip.

A library that constraints.txt pins is left to that pin.
"""

import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def floors(requirements: list[str], pinned: str) -> list[str]:
    pins = []
    for requirement in requirements:
        match = re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", requirement)
        if match is None:
            raise ValueError(f"pyproject.toml has {requirement!r}; give its lowest version, as name>=1.2")
        if match[1] not in re.findall(r"^([\w.-]+)==", pinned, re.MULTILINE):
            pins.append(f"{match[1]}=={match[2]}")
    return sorted(set(pins))


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for extra in project["optional-dependencies"].values() for each in extra]
    pinned = (ROOT / "constraints.txt").read_text(encoding="utf-8")
    sys.stdout.writelines(f"{pin}\n" for pin in floors(project["dependencies"] + extras, pinned))


if __name__ == "__main__":
    main()
