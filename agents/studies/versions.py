"""The software that a result depends on."""

import hashlib
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import baselines
import pt_gym

OUR_PACKAGES = ("pt_gym", "baselines", "agents", "pt_planner")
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


def installed_versions(libraries: Iterable[str] = LIBRARIES) -> dict[str, str]:
    """Return each library's release, without a tag such as +cpu, which differs from laptop to node."""
    return {name: _release(name) for name in libraries}


def _release(name: str) -> str:
    """Return the installed release of one library or of Python, or "absent"."""
    if name == "python":
        return f"{sys.version_info.major}.{sys.version_info.minor}"
    try:
        return metadata.version(name).partition("+")[0]
    except metadata.PackageNotFoundError:
        return "absent"


def libraries_of(modules: Iterable[str]) -> list[str]:
    """Return the installed distributions behind these top-level modules, apart from `LIBRARIES`."""
    others = set(modules) - sys.stdlib_module_names - {*OUR_PACKAGES, *LIBRARIES}
    owners = metadata.packages_distributions() if others else {}
    return sorted({name.lower().replace("_", "-") for module in others for name in owners.get(module, ())})


def code_digest() -> str:
    """Return a hash of the benchmark's source files and tuned rules as they stand."""
    digest = hashlib.sha256()
    for package in (Path(pt_gym.__file__).parent, Path(baselines.__file__).parent, Path(__file__).parents[1]):
        for path in sorted([*package.rglob("*.py"), *package.rglob("*.json")], key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
