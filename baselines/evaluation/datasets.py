"""A policy's episodes as a Minari dataset.

They are the environment's own, each from a seed, so `reset(seed=...)` and the recorded actions repeat them.
Only Minari's storage classes are used, and they touch nothing but the folder that they are given.
"""

from __future__ import annotations

import io
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding

from baselines.core.policies import Actor, MemoryFound, Policy
from baselines.core.results import Progress
from pt_gym.common.argument_checks import require_memory
from pt_gym.common.errors import InputError, option
from pt_gym.common.file_reading import user_path
from pt_gym.common.file_writing import write_files, writing_to
from pt_gym.core.batch import Batch, step_limit
from pt_gym.core.criteria import NO_LIMIT
from pt_gym.core.interface import Interface
from pt_gym.core.outcomes import ENDED, REWARD
from pt_gym.core.random_streams import TRAINING, draw_key, episode_keys
from pt_gym.jit.compiling import Floats, Ints

_NAME = re.compile(r"[-\w]+-v\d+")
_ID = re.compile(rf"([-\w][-\w/]*[-\w]/)?{_NAME.pattern}")
_BYTES_PER_BATCH = 1 << 27
_HDF5_FILE = "main_data.hdf5"  # as Minari's format names it
_ARRAYS_BESIDE_METRICS = 7  # of one episode
_HDF5_BYTES_PER_ARRAY = 5_000  # its header and its index of chunks, which take about 3,000
_CHUNK_PADDING = 1.25  # HDF5 stores an array in whole chunks


def is_dataset_name(path: Path) -> bool:
    return _NAME.fullmatch(path.name) is not None


def checked_folder(path: str | os.PathLike[str], force: bool, field: str = "dataset") -> Path:
    """Fail now, not after the work, if a dataset cannot be written there."""
    folder = user_path(path, field)
    if not is_dataset_name(folder):
        raise InputError(
            f"{folder} is not named as Minari asks; use letters, digits, - and _, and end in a version, "
            "as in tiny-v0",
            field,
        )
    try:
        import_module("h5py")
        import_module("minari")
    except ImportError as error:
        raise InputError(
            f"a dataset needs Minari and h5py ({error}); in pt-gym's folder, run pip install '.[minari]'",
            field,
        ) from None
    if os.path.lexists(folder):
        if not (folder / "data" / "metadata.json").is_file():
            raise InputError(f"{folder} exists, and is not a Minari dataset; give another path", field)
        if not force:
            raise InputError(
                f"{folder} exists; give another path, or add {option('force', True)} to replace it", field
            )
    above = next(parent for parent in folder.absolute().parents if parent.exists())
    if not (above.is_dir() and os.access(above, os.W_OK | os.X_OK)):
        raise InputError(f"{above} is not a writable folder; give another path", field)
    return folder


class Dataset:
    """A dataset that is checked, and still to be written, of the environment `on` without its wrappers."""

    def __init__(self, path: str | os.PathLike[str], force: bool, on: Any, interface: Interface) -> None:
        self._folder, self._force, self._interface = checked_folder(path, force), force, interface
        model, spec = interface.model, _spec_of(on)
        given = getattr(spec, "kwargs", {})
        self._days = step_limit(model, None)
        # A native batch takes its limit as a keyword, where -1 is none.
        asked = given.get("max_episode_steps", getattr(spec, "max_episode_steps", None))
        limit = model.entry.max_episode_steps if asked in (None, -1) else asked
        self._limit = limit or (model.criterion.steps if self._days == NO_LIMIT else NO_LIMIT)
        self._env = gym.make(
            model.entry.env_id,
            max_episode_steps=None if self._limit == NO_LIMIT else self._limit,
            problem=model.problem,
            actions=interface.actions_name,
            observation=interface.observation,
            info="plain",
            like=given.get("like"),
        )
        if spec is None and self._env.get_wrapper_attr("_interface").model is not model:
            raise InputError(
                "the environment does not say which problem it is like, so a dataset could not rebuild it; "
                "give one from gym.make",
                "on",
            )

    def write(
        self, policy: Policy, episodes: int, seed: int, deterministic: bool, progress: Progress
    ) -> None:
        folder = self._folder
        with writing_to(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            # Minari cannot add up the size of a folder whose path is relative.
            scratch = Path(tempfile.mkdtemp(prefix=".pt-gym-", dir=folder.parent)).absolute()
        try:
            data = scratch / "dataset" / "data"
            try:
                self._store(data, policy, episodes, seed, deterministic, progress)
            except MemoryFound:  # the policy now knows that it must play one episode at a time
                shutil.rmtree(data)
                self._store(data, policy, episodes, seed, deterministic, progress)
            self._publish(data)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _store(
        self, data: Path, policy: Policy, episodes: int, seed: int, deterministic: bool, progress: Progress
    ) -> None:
        import minari
        from minari.dataset.minari_storage import MinariStorage

        env, model = self._env, self._interface.model
        with writing_to(self._folder):
            data.mkdir(parents=True)
            storage = MinariStorage.new(data, env.observation_space, env.action_space, env.spec, "hdf5")
            (data / _HDF5_FILE).write_bytes(_empty_hdf5_file())
            storage.update_metadata(
                {
                    "dataset_id": _dataset_id(self._folder),
                    "minari_version": minari.__version__,
                    "algorithm_name": policy.name,
                    "description": f"{policy.name} on {model.problem.name}, from pt-gym with seed {seed}",
                }
            )
        masks = env.get_wrapper_attr("action_masks")().size
        width = masks + 8 * (self._interface.observation_size + model.outcome_size)
        size = _BYTES_PER_BATCH // (width * min(self._days, self._limit))
        size = 1 if policy.hides_memory else min(max(size, 1), 256)
        for first in range(0, episodes, size):
            progress(f"Writing {self._folder.name}", first, episodes)
            seeds = (episode_keys(seed, TRAINING, first, min(size, episodes - first)) & (2**63 - 1)).tolist()
            batch = Batch(policy.interface.model, len(seeds))
            batch.keys[:] = [draw_key(seeding.np_random(each)[0]) for each in seeds]
            steps = list(self._play(batch, policy.actor(deterministic)))
            array_bytes = sum(array.nbytes for step in steps for array in step.values())
            arrays = len(seeds) * (_ARRAYS_BESIDE_METRICS + len(model.metrics))
            with writing_to(self._folder):
                _reserve_space(data / _HDF5_FILE, array_bytes, arrays)
                storage.update_episodes(self._episodes(steps, seeds))
        if policy.shows_memory():
            raise MemoryFound

    def _play(self, batch: Batch, act: Actor) -> Iterator[dict[str, Any]]:
        """The reset, and then each step, of the rows that take it."""
        interface, rows = self._interface, batch.all
        calls, wanted = np.zeros_like(rows), batch.decisions.copy()
        batch.start(rows)
        nothing = np.zeros_like(interface.encoding.encode(batch.states, wanted))
        unused = calls.copy() if interface.stepwise else nothing
        yield self._seen(batch, rows, rows[:0], unused, np.zeros(len(rows)))
        for _ in range(self._days):
            wanted[rows] = act(batch, rows)
            choosing = rows
            while len(choosing):
                if lost := interface.encoding.what_is_lost(batch.states[choosing], wanted[choosing]):
                    raise InputError(f"the dataset would not be of this policy: {lost}", "actions")
                actions, ended, rewards = self._step(batch, choosing, wanted[choosing])
                yield self._seen(batch, choosing, ended, actions, rewards)
                calls[choosing] += 1
                choosing = np.setdiff1d(choosing[calls[choosing] < self._limit], ended)
            rows = rows[(calls[rows] < self._limit) & (batch.outcomes[rows, ENDED] == 0)]
            if len(rows) == 0:
                return

    def _step(self, batch: Batch, rows: Ints, wanted: Ints) -> tuple[Ints, Ints, Floats]:
        """Act towards the decisions. Returns the actions, the rows whose day has ended, and the rewards."""
        interface, states = self._interface, batch.states[rows]
        if interface.stepwise:
            choices = interface.chooser.next_choices(states, batch.chosen[rows], wanted)
            return choices, *batch.choose(rows, choices)
        actions = interface.encoding.encode(states, wanted)
        batch.decisions[rows] = interface.encoding.decode(states, actions, wanted.shape[1])
        batch.step(rows)
        return actions, rows, batch.outcomes[rows, REWARD]

    def _seen(self, batch: Batch, rows: Ints, ended: Ints, actions: Ints, rewards: Floats) -> dict[str, Any]:
        states, chosen, is_evening = batch.states[rows], batch.chosen[rows], np.isin(rows, ended)
        return {
            "rows": rows,
            "observations": self._interface.observe(states, chosen),
            "masks": self._interface.masks(states, chosen),
            "actions": actions,
            "rewards": rewards,
            "outcomes": np.where(is_evening[:, None], batch.outcomes[rows], 0.0),
            "discounts": np.where(is_evening, batch.model.criterion.discount, 1.0),
        }

    def _episodes(self, steps: list[dict[str, Any]], seeds: list[int]) -> Iterator[Any]:
        from minari.data_collector import EpisodeBuffer

        whole = {key: np.concatenate([each.pop(key) for each in steps]) for key in list(steps[0])}
        for row, seed in enumerate(seeds):
            places = np.flatnonzero(whole["rows"] == row)
            own = {key: values[places] for key, values in whole.items()}
            infos = {name: own["outcomes"][:, at] for name, at in self._interface.model.metrics.items()}
            infos["action_mask"] = own["masks"]
            if self._interface.stepwise:
                infos["discount"] = own["discounts"]
            terminations = own["outcomes"][1:, ENDED] > 0
            truncations: Any = np.zeros_like(terminations)
            truncations[-1] = not terminations[-1] or len(terminations) == self._limit
            yield EpisodeBuffer(
                seed=seed,
                observations=own["observations"],
                actions=own["actions"][1:],
                rewards=own["rewards"][1:],
                terminations=terminations,
                truncations=truncations,
                infos=infos,
            )

    def _publish(self, data: Path) -> None:
        folder, files = self._folder, sorted(data.iterdir())
        if self._force and (folder / "data").is_dir():
            size = sum(file.stat().st_size for file in files)
            require_memory(size, f"Replacing {folder}", "Give a new path.", "dataset")
            write_files({folder / "data" / file.name: file.read_bytes() for file in files})
            return
        with writing_to(folder):
            for file in files:
                with file.open("rb+") as opened:
                    os.fsync(opened.fileno())
            data.parent.rename(folder)  # fails if another writer has put a dataset there meanwhile


def _empty_hdf5_file() -> bytes:
    """The content that Minari would begin its file with, made in memory so that a full disk is an OSError."""
    import h5py

    content = io.BytesIO()
    h5py.File(content, "w", track_order=True).close()
    return content.getvalue()


def _reserve_space(hdf5_file: Path, array_bytes: int, arrays: int) -> None:
    """Lengthen the file by more than these arrays will take, or raise an OSError.

    HDF5 crashes the interpreter after a write that fails. It writes over the reserved bytes, and cuts off
    those that are left when it closes the file.
    """
    needed = int(_CHUNK_PADDING * array_bytes) + _HDF5_BYTES_PER_ARRAY * arrays
    with hdf5_file.open("ab") as file:
        file.write(bytes(needed))


def _spec_of(on: Any) -> EnvSpec | None:
    """A batch of single environments is described by its first row."""
    core = getattr(on, "unwrapped", on)
    if hasattr(core, "envs"):
        return core.envs[0].spec
    return getattr(on, "spec", None)


def _dataset_id(folder: Path) -> str:
    """Under Minari's own folder, an id is the path from there."""
    root = Path(os.environ.get("MINARI_DATASETS_PATH") or os.path.expanduser("~/.minari/datasets"))  # noqa: PTH111
    folder, root = folder.parent.resolve() / folder.name, root.resolve()
    inside = folder.relative_to(root).as_posix() if folder.is_relative_to(root) else ""
    return inside if _ID.fullmatch(inside) else folder.name
