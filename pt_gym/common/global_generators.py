"""The global random generators, which Stable-Baselines3 and many users' policies draw from."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

_lock = threading.RLock()


@contextmanager
def restoring_global_generators() -> Iterator[None]:
    """Restore the global random generators of Python, NumPy and torch after the block.

    Threads that enter such a block take turns.
    """
    with _lock, ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        torch = sys.modules.get("torch")
        if torch is not None:
            stack.enter_context(torch.random.fork_rng(devices=[]))
        yield
