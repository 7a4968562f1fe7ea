"""Snapshots of a user's code, so that episodes need not share a copy that remembers its calls."""

import copy
import io
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from pt_gym.common.global_generators import restoring_global_generators

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_LIBRARIES = (
    "pt_gym",
    "baselines",
    "agents",
    "pt_planner",
    "gymnasium",
    "stable_baselines3",
    "sb3_contrib",
    "numba",
)
_LARGE_ARRAY = 1 << 20  # bytes
_MEMORY_TRIALS = 4


def _unimportable_copy(function: Any) -> Any:
    """A copy of a function that cannot be imported, so that its globals are pickled with it."""
    twin = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    vars(twin).update(vars(function))
    return twin


class _SharingPickler(cloudpickle.Pickler):
    """A pickler that takes users' functions by value, and lists in `shared` what copies are to share."""

    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared
        self._function_copies: dict[int, Any] = {}

    def persistent_id(self, part: Any) -> int | None:
        """The index in `shared` of a part that is not to be copied; None for any other part."""
        if not _is_shared(part):
            return None
        self._shared.append(part)
        return len(self._shared) - 1

    def reducer_override(self, part: Any) -> Any:
        """Pickle a user's function with its globals, and anything else as cloudpickle does."""
        is_user_function = isinstance(part, types.FunctionType) and _is_user_function(part)
        if is_user_function and id(part) not in self._function_copies:
            part = _unimportable_copy(part)
            self._function_copies[id(part)] = part
        return super().reducer_override(part)


class _SharingUnpickler(pickle.Unpickler):
    """An unpickler that puts back the `shared` parts that a `_SharingPickler` left out."""

    def __init__(self, file: io.BytesIO, shared: list[Any]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, index: int) -> Any:
        """The shared object that the pickler stood in for by `index`."""
        return self._shared[index]


class Snapshot:
    """A user's function or object as it was handed over, from which fresh copies can be made.

    Copies share random generators, or every episode would draw the same numbers. They also share what holds
    no memory and is dear to copy. Where no copy can be made, `fresh_copy` gives the original itself.
    """

    def __init__(self, original: Any) -> None:
        self.original = original
        self.is_library_code = _is_shared(original)
        self._shared: list[Any] = []
        self._pickled: bytes | None = None
        buffer = io.BytesIO()
        try:
            _SharingPickler(buffer, self._shared).dump(original)
            self._pickled = buffer.getvalue()
            self.fresh_copy()
        except Exception:  # pickling runs the user's own code, which can raise anything
            self._pickled = None

    def fresh_copy(self) -> Any:
        """A copy of the code as it was at the snapshot, or the original if it cannot be copied."""
        if self._pickled is None:
            return self.original
        return _SharingUnpickler(io.BytesIO(self._pickled), self._shared).load()

    def differs_from(self, earlier: "Snapshot") -> bool:
        """Whether the code's state has changed between an `earlier` snapshot and this one."""
        return self._pickled != earlier._pickled

    @contextmanager
    def restoring_generators(self) -> Iterator[None]:
        """Put every known random generator back afterwards, so that the next block draws the same."""
        with ExitStack() as stack:
            stack.enter_context(restoring_global_generators())
            for part in self._shared:
                if isinstance(part, np.random.Generator):
                    stack.callback(setattr, part.bit_generator, "state", part.bit_generator.state)
                elif isinstance(part, np.random.RandomState):
                    stack.callback(part.set_state, part.get_state())
                elif isinstance(part, gym.Space):
                    bits = part.np_random.bit_generator
                    stack.callback(setattr, bits, "state", bits.state)
                elif _is_torch_generator(part):
                    stack.callback(part.set_state, part.get_state())
                elif type(part) is random.Random:
                    stack.callback(part.setstate, part.getstate())
            yield

    def remembers(self, answer: Callable[[Any, slice], Any]) -> bool:
        """Whether the code remembers: whether `answer(code, slice_of_states)` changes after earlier calls."""
        code = self.fresh_copy()
        with self.restoring_generators():
            first_answer = copy.deepcopy(answer(code, slice(None)))
        for calls in range(_MEMORY_TRIALS):
            with self.restoring_generators():
                for _ in range(calls):
                    answer(code, slice(calls, calls + 1))
            with self.restoring_generators():
                if not np.array_equal(answer(code, slice(None)), first_answer):
                    return True
        return False


def _is_torch_generator(part: Any) -> bool:
    """Whether an object is a torch random generator, judged without importing torch."""
    return "torch" in sys.modules and isinstance(part, sys.modules["torch"].Generator)


def _is_shared(part: Any) -> bool:
    """Whether copies share an object: a generator, class, module, file, large array or library object."""
    if isinstance(part, np.ndarray):
        return part.nbytes > _LARGE_ARRAY
    if isinstance(part, (*_GENERATORS, type, types.ModuleType, io.IOBase)) or _is_torch_generator(part):
        return True
    package = str(type(part).__module__).partition(".")[0]
    return package in _LIBRARIES and not hasattr(part, "for_batch")  # `from_actions` holds the user's code


def _is_user_function(function: types.FunctionType) -> bool:
    """Whether a function is a user's own, and not from an installed package or the standard library."""
    path = function.__code__.co_filename
    package = str(function.__module__).partition(".")[0]
    return "site-packages" not in path and package not in (*_LIBRARIES, *sys.stdlib_module_names)
