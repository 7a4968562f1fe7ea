"""A trained agent, and its file."""

from __future__ import annotations

import io
import json
import os
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from agents.algorithms.catalogue import ALGORITHMS
from agents.algorithms.inference import Arrays
from baselines.core.policies import Actor, Policy, probe_states
from pt_gym.common.argument_checks import check_version
from pt_gym.common.errors import FormatVersionError, InputError, TooLargeError
from pt_gym.common.file_reading import read_bytes, user_path
from pt_gym.common.file_writing import write_file
from pt_gym.core.batch import Batch
from pt_gym.core.interface import Interface
from pt_gym.core.model import Model, model_for
from pt_gym.jit.compiling import Ints
from pt_gym.problem_files.loading import ProblemLike, load_problem

FORMAT_VERSION = 1
MAX_FILE_BYTES = 500_000_000
_HEADER_FILE = "agent.json"
_ROWS_AT_ONCE = 1 << 11


class GapPoint(NamedTuple):
    """A point of a learning curve: the gap from optimal after so many training steps."""

    steps: int
    gap: float | None  # exact, in percent


class Agent(Policy):
    """A trained policy. Its `predict` suits the problem's default environment, whatever it was trained on.

    Attributes:
        problem: The problem that it was trained on.
        algo: The algorithm's name.
        settings: All of the algorithm's settings.
        seed: The training's seed.
        steps: The steps that training took.
        history: If it was trained with `curve`, pairs of steps and the exact gap.

    Example:
        >>> agents.train("example", "q-learning", steps=640).steps
        640
    """

    def __init__(
        self,
        model: Model,
        algo: str,
        settings: dict[str, Any],
        seed: int,
        steps: int,
        arrays: Arrays,
        history: list[GapPoint],
    ) -> None:
        super().__init__(model, algo)
        self.problem = model.problem
        self.algo = algo
        self.settings = settings
        self.seed = seed
        self.steps = steps
        self.history = history
        self._decider = ALGORITHMS[algo].decider(arrays, settings)
        self._generator = np.random.default_rng(seed)

    def decide(self, states: Ints, generator: np.random.Generator | None = None) -> Ints:
        """Return a decision for each state. Given a generator, a stochastic agent samples its decisions."""
        chunks = []
        for first in range(0, max(len(states), 1), _ROWS_AT_ONCE):
            chunks.append(self._decider.decide(self.model, states[first : first + _ROWS_AT_ONCE], generator))
        return np.vstack(chunks)

    def actor(self, deterministic: bool) -> Actor:
        """Return the function that decides for rows of a batch. The batch's clock seeds any sampling."""
        if deterministic:
            return super().actor(deterministic)

        def sample_decisions(batch: Batch, rows: Ints) -> Ints:
            generator = np.random.default_rng(batch.clocks[rows[0]].view(np.uint64))
            return self.decide(batch.states[rows], generator)

        return sample_decisions

    def _decisions(self, states: Ints, deterministic: bool) -> Ints:
        """The decisions for a batch of states, sampled unless `deterministic`."""
        return self.decide(states, None if deterministic else self._generator)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent, as a zip file of JSON and arrays, to exactly this path, whole or not at all.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            OSError: The file cannot be written.
        """
        header = {
            "version": FORMAT_VERSION,
            "pt_gym": version("pt-gym"),
            "problem": self.problem.model_dump(mode="json"),
            "arrays": list(self._decider.arrays),
            "algo": self.algo,
            "settings": self.settings,
            "seed": self.seed,
            "steps": self.steps,
            "history": self.history,
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(_HEADER_FILE, json.dumps(header, indent=1))
            for name, array in self._decider.arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
        write_file(user_path(path), buffer.getvalue())


def _read_archive(path: Path) -> tuple[Any, Arrays]:
    """Return the JSON header and the arrays of an agent's file, after checking its size and version."""
    with zipfile.ZipFile(io.BytesIO(read_bytes(path, MAX_FILE_BYTES))) as archive:
        if "policy.pth" in archive.namelist():
            raise FormatVersionError(
                f"{path} is a Stable-Baselines3 file and not a pt-gym agent; if you trust it, load it with "
                "its algorithm's own load, and pass the model to baselines.evaluate",
                "path",
            )
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise TooLargeError(
                f"{path} unpacks to more than {MAX_FILE_BYTES / 1e6:g} MB, which no agent does", "path"
            )
        header = json.loads(archive.read(_HEADER_FILE))
        check_version(header["version"], FORMAT_VERSION, str(path))
        contents = {name: io.BytesIO(archive.read(f"{name}.npy")) for name in header["arrays"]}
        return header, {name: np.load(content, allow_pickle=False) for name, content in contents.items()}


def load(path: str | os.PathLike[str], problem: ProblemLike | None = None) -> Agent:
    """Read a saved agent, of this or any earlier release. It runs no code from the file.

    Args:
        path: The file that `Agent.save` wrote.
        problem: Another problem of the same shape, for the agent to act in under that problem's limits.

    Returns:
        The agent.

    Raises:
        InputError: The file is missing, damaged or of a later format, or the problem has another shape.

    Example:
        >>> agents.train("example", "q-learning", steps=640).save("mine.agent")
        >>> agents.load("mine.agent").algo
        'q-learning'
    """
    path = user_path(path)
    if not path.is_file():
        raise InputError(f"there is no agent file at {path}; check the path", "path")
    try:
        header, arrays = _read_archive(path)
        model = model_for(load_problem(dict(header["problem"])))
        history = [GapPoint(*point) for point in header["history"]]
        agent = Agent(
            model, header["algo"], header["settings"], header["seed"], header["steps"], arrays, history
        )
        agent.decide(probe_states(model)[:2])  # raises if the arrays do not fit the problem
    except (FormatVersionError, TooLargeError):
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        TypeError,
        ValueError,
        EOFError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise InputError(
            f"{path} is damaged or is not a pt-gym agent ({error}); restore the file, or train again", "path"
        ) from None
    return agent if problem is None else agent.for_interface(Interface(model_for(problem)))
