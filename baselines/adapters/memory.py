"""Users' code that remembers its earlier calls, so that episodes must not share one copy of it."""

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

from pt_gym.common.global_generators import borrowed_generators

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


def _by_value(function: Any) -> Any:
    """A twin that cannot be imported, so that the globals which it names are pickled with it."""
    twin = types.FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    twin.__kwdefaults__ = function.__kwdefaults__
    vars(twin).update(vars(function))
    return twin


class Original:
    """A user's function or object as it was handed over, from which fresh copies can be made.

    Copies share random generators, or every episode would draw the same numbers. They also share what holds
    no memory and is dear to copy. Where no copy can be made, `fresh` gives the thing itself.
    """

    def __init__(self, thing: Any) -> None:
        self.thing = thing
        self._shared: list[Any] = []
        self.is_library_code = _is_shared(thing)
        self._pickled: bytes | None = None
        shared, twins, buffer = self._shared, {}, io.BytesIO()

        class Pickler(cloudpickle.Pickler):
            def persistent_id(self, part: Any) -> int | None:
                if not _is_shared(part):
                    return None
                shared.append(part)
                return len(shared) - 1

            def reducer_override(self, part: Any) -> Any:
                if isinstance(part, types.FunctionType) and _is_users(part) and id(part) not in twins:
                    part = _by_value(part)
                    twins[id(part)] = part
                return super().reducer_override(part)

        try:
            Pickler(buffer).dump(thing)
            self._pickled = buffer.getvalue()
            self.fresh()
        except Exception:  # pickling runs the user's own code, which can raise anything
            self._pickled = None

    def fresh(self) -> Any:
        if self._pickled is None:
            return self.thing
        shared = self._shared

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, number: int) -> Any:
                return shared[number]

        return Unpickler(io.BytesIO(self._pickled)).load()

    def differs_from(self, earlier: "Original") -> bool:
        return self._pickled != earlier._pickled

    @contextmanager
    def same_draws(self) -> Iterator[None]:
        """Put every known random generator back afterwards, so that the next block draws the same."""
        with ExitStack() as stack:
            stack.enter_context(borrowed_generators())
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
        """Whether `answer(a copy, some trial states)` changes with the calls that came before."""
        trial = self.fresh()
        with self.same_draws():
            first = copy.deepcopy(answer(trial, slice(None)))
        for calls in range(4):
            with self.same_draws():
                for _ in range(calls):
                    answer(trial, slice(calls, calls + 1))
            with self.same_draws():
                if not np.array_equal(answer(trial, slice(None)), first):
                    return True
        return False


def _is_torch_generator(part: Any) -> bool:
    return "torch" in sys.modules and isinstance(part, sys.modules["torch"].Generator)


def _is_shared(part: Any) -> bool:
    if isinstance(part, np.ndarray):
        return part.nbytes > _LARGE_ARRAY
    if isinstance(part, (*_GENERATORS, type, types.ModuleType, io.IOBase)) or _is_torch_generator(part):
        return True
    package = str(type(part).__module__).partition(".")[0]
    return package in _LIBRARIES and not hasattr(part, "for_batch")  # `from_actions` holds the user's code


def _is_users(function: types.FunctionType) -> bool:
    path, package = function.__code__.co_filename, str(function.__module__).partition(".")[0]
    return "site-packages" not in path and package not in (*_LIBRARIES, *sys.stdlib_module_names)
