"""A training run's whole state, from which it goes on exactly as if it had never stopped.

A checkpoint holds pickles, so it is for the release that wrote it. The agent is what lasts.
"""

import json
import pickle
import zipfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import torch

from pt_gym.common.errors import InputError
from pt_gym.common.file_writing import replacing

FORMAT_VERSION = 5  # raise it whenever a class in the pickles is moved, renamed or changed


def _header(run: dict[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's format, release and `run`, as they read after a round trip through JSON."""
    return json.loads(json.dumps({"version": FORMAT_VERSION, "pt-gym release": version("pt-gym"), **run}))


def save(path: Path, run: dict[str, Any], state: Any) -> None:
    """Write a checkpoint of `state` and of the global random generators.

    `run` says what is being trained, and `state` is all that has changed since training began.
    """
    generators = np.random.get_state(), torch.get_rng_state()  # noqa: NPY002
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.writestr("checkpoint.json", json.dumps(_header(run)))
        with archive.open("state.pickle", "w", force_zip64=True) as member:
            pickle.dump((state, generators), member)


def restore(path: Path, run: dict[str, Any]) -> Any:
    """Return the state in a checkpoint of this release and this `run`, and restore the global generators."""
    try:
        with zipfile.ZipFile(path) as archive:
            stored = json.loads(archive.read("checkpoint.json"))
            content = archive.read("state.pickle")
    except (zipfile.BadZipFile, KeyError, ValueError, OSError) as error:
        raise InputError(
            f"{path} is damaged or is not a checkpoint ({error}); give another path", "checkpoint"
        ) from None
    if any(stored.get(key) != value for key, value in _header({}).items()):
        raise InputError(
            f"the checkpoint {path} was written by another release of pt-gym, which alone can resume it; "
            "finish the run there, or give another path",
            "checkpoint",
        )
    for key, value in _header(run).items():
        if stored.get(key) != value:
            raise InputError(
                f"the checkpoint {path} is of a run with a different {key}; "
                "train as it was trained, or give another path",
                "checkpoint",
            )
    state, (numpy_state, torch_state) = pickle.loads(content)
    np.random.set_state(numpy_state)  # noqa: NPY002
    torch.set_rng_state(torch_state)
    return state
