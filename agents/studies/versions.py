"""The software that a result depends on."""

import hashlib
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import baselines
import pt_gym

LIBRARIES = (
    "python",
    "pt-gym",
    "numpy",
    "scipy",
    "numba",
    "cma",
    "gymnasium",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)


def installed(libraries: Iterable[str] = LIBRARIES) -> dict[str, str]:
    """Each one's release, without a build's tag such as +cpu, which differs between a laptop and a node."""
    return {name: _release(name) for name in libraries}


def _release(name: str) -> str:
    if name == "python":
        return f"{sys.version_info.major}.{sys.version_info.minor}"
    try:
        return metadata.version(name).partition("+")[0]
    except metadata.PackageNotFoundError:
        return "absent"


def libraries_of(modules: Iterable[str]) -> list[str]:
    """The installed distributions behind these top-level modules."""
    others = (
        set(modules) - sys.stdlib_module_names - {"pt_gym", "baselines", "agents", "pt_planner", *LIBRARIES}
    )
    owners = metadata.packages_distributions() if others else {}
    return sorted({name.lower().replace("_", "-") for module in others for name in owners.get(module, ())})


def code_digest() -> str:
    """A name for pt-gym's code and tuned rules as they stand."""
    digest = hashlib.sha256()
    for package in (Path(pt_gym.__file__).parent, Path(baselines.__file__).parent, Path(__file__).parents[1]):
        for path in sorted([*package.rglob("*.py"), *package.rglob("*.json")], key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
