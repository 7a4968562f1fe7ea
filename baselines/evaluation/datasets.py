"""A policy's episodes as a Minari dataset.

The episodes are the environment's own, so `reset(seed=...)` and the recorded actions repeat each of them.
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
_LARGEST_BATCH = 256  # episodes
_SEED_MASK = 2**63 - 1  # Gymnasium takes no negative seed
_HDF5_FILE = "main_data.hdf5"  # as Minari's format names it
_ARRAYS_BESIDE_METRICS = 7  # of one episode
_HDF5_BYTES_PER_ARRAY = 5_000  # its header and its index of chunks, which take about 3,000
_CHUNK_PADDING = 1.25  # HDF5 stores an array in whole chunks


def is_dataset_name(path: Path) -> bool:
    """Whether a path's last part is named as Minari asks, with a version, as in `tiny-v0`."""
    return _NAME.fullmatch(path.name) is not None


def checked_dataset_folder(path: str | os.PathLike[str], force: bool, field: str = "dataset") -> Path:
    """The folder for a dataset. Raises `InputError` now, and not after the work, if it is unusable."""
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
    nearest_existing = next(parent for parent in folder.absolute().parents if parent.exists())
    if not (nearest_existing.is_dir() and os.access(nearest_existing, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest_existing} is not a writable folder; give another path", field)
    return folder


class DatasetWriter:
    """Writes a policy's episodes as a Minari dataset of the environment `on`, without its wrappers.

    The folder and the environment are checked when the writer is made, before any work is done.
    """

    def __init__(self, path: str | os.PathLike[str], force: bool, on: Any, interface: Interface) -> None:
        self._folder = checked_dataset_folder(path, force)
        self._force = force
        self._interface = interface
        model = interface.model
        spec = _spec_of(on)
        keywords = getattr(spec, "kwargs", {})
        self._most_decisions = step_limit(model, None)
        # A native batch takes its limit as a keyword, where -1 is none.
        asked = keywords.get("max_episode_steps", getattr(spec, "max_episode_steps", None))
        limit = model.entry.max_episode_steps if asked in (None, -1) else asked
        if not limit:
            limit = model.criterion.steps if self._most_decisions == NO_LIMIT else NO_LIMIT
        self._most_env_steps = limit
        self._env = gym.make(
            model.entry.env_id,
            max_episode_steps=None if self._most_env_steps == NO_LIMIT else self._most_env_steps,
            problem=model.problem,
            actions=interface.actions_name,
            observation=interface.observation,
            info="plain",
            like=keywords.get("like"),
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
        """Write the dataset in a scratch folder, and move it into place once it is whole."""
        folder = self._folder
        with writing_to(folder):
            folder.parent.mkdir(parents=True, exist_ok=True)
            # Minari cannot add up the size of a folder whose path is relative.
            scratch = Path(tempfile.mkdtemp(prefix=".pt-gym-", dir=folder.parent)).absolute()
        try:
            data = scratch / "dataset" / "data"
            try:
                self._write_episodes(data, policy, episodes, seed, deterministic, progress)
            except MemoryFound:  # the policy now knows that it must play one episode at a time
                shutil.rmtree(data)
                self._write_episodes(data, policy, episodes, seed, deterministic, progress)
            self._move_into_place(data)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _new_storage(self, data: Path, policy: Policy, seed: int) -> Any:
        """Create an empty Minari storage, with its metadata, in the folder `data`."""
        import minari
        from minari.dataset.minari_storage import MinariStorage

        env = self._env
        problem = self._interface.model.problem
        with writing_to(self._folder):
            data.mkdir(parents=True)
            storage = MinariStorage.new(data, env.observation_space, env.action_space, env.spec, "hdf5")
            (data / _HDF5_FILE).write_bytes(_empty_hdf5_file())
            storage.update_metadata(
                {
                    "dataset_id": _dataset_id(self._folder),
                    "minari_version": minari.__version__,
                    "algorithm_name": policy.name,
                    "description": f"{policy.name} on {problem.name}, from pt-gym with seed {seed}",
                }
            )
        return storage

    def _batch_size(self, policy: Policy) -> int:
        """How many episodes to play and hold in memory at once."""
        if policy.hides_memory:
            return 1
        mask_bytes = self._env.get_wrapper_attr("action_masks")().size
        step_bytes = mask_bytes + 8 * (self._interface.observation_size + self._interface.model.outcome_size)
        episode_bytes = step_bytes * min(self._most_decisions, self._most_env_steps)
        return min(max(_BYTES_PER_BATCH // episode_bytes, 1), _LARGEST_BATCH)

    def _write_episodes(
        self, data: Path, policy: Policy, episodes: int, seed: int, deterministic: bool, progress: Progress
    ) -> None:
        """Play the episodes batch by batch, and store them in the new folder `data`."""
        storage = self._new_storage(data, policy, seed)
        size = self._batch_size(policy)
        for first in range(0, episodes, size):
            progress(f"Writing {self._folder.name}", first, episodes)
            seeds = (episode_keys(seed, TRAINING, first, min(size, episodes - first)) & _SEED_MASK).tolist()
            batch = Batch(policy.interface.model, len(seeds))
            batch.keys[:] = [draw_key(seeding.np_random(episode_seed)[0]) for episode_seed in seeds]
            steps = list(self._play(batch, policy.actor(deterministic)))
            array_bytes = sum(array.nbytes for step in steps for array in step.values())
            arrays = len(seeds) * (_ARRAYS_BESIDE_METRICS + len(self._interface.model.metrics))
            with writing_to(self._folder):
                _reserve_space(data / _HDF5_FILE, array_bytes, arrays)
                storage.update_episodes(self._episode_buffers(steps, seeds))
        if policy.shows_memory():
            raise MemoryFound

    def _play(self, batch: Batch, act: Actor) -> Iterator[dict[str, Any]]:
        """Play a batch's episodes, and yield a record of the reset and then of each environment step."""
        interface = self._interface
        rows = batch.all
        env_steps = np.zeros_like(rows)
        decisions = batch.decisions.copy()
        batch.start(rows)
        if interface.stepwise:
            no_actions = np.zeros_like(rows)
        else:
            no_actions = np.zeros_like(interface.encoding.encode(batch.states, decisions))
        yield self._step_record(batch, rows, rows[:0], no_actions, np.zeros(len(rows)))
        for _ in range(self._most_decisions):
            decisions[rows] = act(batch, rows)
            choosing = rows
            while len(choosing):
                if lost := interface.encoding.what_is_lost(batch.states[choosing], decisions[choosing]):
                    raise InputError(f"the dataset would not be of this policy: {lost}", "actions")
                actions, decided, rewards = self._step(batch, choosing, decisions[choosing])
                yield self._step_record(batch, choosing, decided, actions, rewards)
                env_steps[choosing] += 1
                within_limit = choosing[env_steps[choosing] < self._most_env_steps]
                choosing = np.setdiff1d(within_limit, decided)
            rows = rows[(env_steps[rows] < self._most_env_steps) & (batch.outcomes[rows, ENDED] == 0)]
            if len(rows) == 0:
                return

    def _step(self, batch: Batch, rows: Ints, decisions: Ints) -> tuple[Ints, Ints, Floats]:
        """Take one environment step towards each row's decision.

        Returns the actions, the rows whose decisions are now complete, and the rewards.
        """
        interface = self._interface
        states = batch.states[rows]
        if interface.stepwise:
            choices = interface.chooser.next_choices(states, batch.chosen[rows], decisions)
            return choices, *batch.choose(rows, choices)
        actions = interface.encoding.encode(states, decisions)
        batch.decisions[rows] = interface.encoding.decode(states, actions, decisions.shape[1])
        batch.step(rows)
        return actions, rows, batch.outcomes[rows, REWARD]

    def _step_record(
        self, batch: Batch, rows: Ints, decided: Ints, actions: Ints, rewards: Floats
    ) -> dict[str, Any]:
        """The arrays to store for a step of `rows`. Only the `decided` rows have outcomes and a discount."""
        states = batch.states[rows]
        chosen = batch.chosen[rows]
        is_decided = np.isin(rows, decided)
        return {
            "rows": rows,
            "observations": self._interface.observe(states, chosen),
            "masks": self._interface.masks(states, chosen),
            "actions": actions,
            "rewards": rewards,
            "outcomes": np.where(is_decided[:, None], batch.outcomes[rows], 0.0),
            "discounts": np.where(is_decided, batch.model.criterion.discount, 1.0),
        }

    def _episode_buffers(self, steps: list[dict[str, Any]], seeds: list[int]) -> Iterator[Any]:
        """Regroup a batch's step records into one Minari `EpisodeBuffer` per episode, emptying them."""
        from minari.data_collector import EpisodeBuffer

        all_steps = {key: np.concatenate([step.pop(key) for step in steps]) for key in list(steps[0])}
        for row, seed in enumerate(seeds):
            indices = np.flatnonzero(all_steps["rows"] == row)
            episode = {key: values[indices] for key, values in all_steps.items()}
            infos = {
                name: episode["outcomes"][:, column] for name, column in self._interface.model.metrics.items()
            }
            for name in self._interface.model.integer_metrics:
                infos[name] = infos[name].astype(np.int64)
            infos["action_mask"] = episode["masks"]
            if self._interface.stepwise:
                infos["discount"] = episode["discounts"]
            terminations = episode["outcomes"][1:, ENDED] > 0
            truncations: Any = np.zeros_like(terminations)
            truncations[-1] = not terminations[-1] or len(terminations) == self._most_env_steps
            yield EpisodeBuffer(
                seed=seed,
                observations=episode["observations"],
                actions=episode["actions"][1:],
                rewards=episode["rewards"][1:],
                terminations=terminations,
                truncations=truncations,
                infos=infos,
            )

    def _move_into_place(self, data: Path) -> None:
        """Move the finished files from the scratch folder `data` to the dataset's folder."""
        folder = self._folder
        files = sorted(data.iterdir())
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
    """An environment's Gymnasium spec, or None. A batch of single environments gives its first row's."""
    core = getattr(on, "unwrapped", on)
    if hasattr(core, "envs"):
        return core.envs[0].spec
    return getattr(on, "spec", None)


def _dataset_id(folder: Path) -> str:
    """A dataset's Minari id: its path from Minari's own folder if it lies there, or else its name."""
    root = Path(os.environ.get("MINARI_DATASETS_PATH") or os.path.expanduser("~/.minari/datasets"))  # noqa: PTH111
    root = root.resolve()
    folder = folder.parent.resolve() / folder.name
    inside = folder.relative_to(root).as_posix() if folder.is_relative_to(root) else ""
    return inside if _ID.fullmatch(inside) else folder.name
