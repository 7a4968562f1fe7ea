"""How a clinic's starts are written as an action."""

import numpy as np

from ..compiling import Ints
from ..encoding import Encoding, copy_counts
from .dynamics import UNLIMITED, Rules, startable


class MostStarts(Encoding):
    """The most patients to start in each category. Each top value means all who wait."""

    def __init__(self, rules: Rules, tops: Ints) -> None:
        super().__init__("counts", tops + 1)
        self._rules = rules

    def decode_into(self, rows: Ints, states: Ints, actions: Ints, decisions: Ints) -> int:
        row = copy_counts(rows, actions, self.sizes, decisions)
        decisions[decisions == self.sizes - 1] = UNLIMITED
        return row

    def encode(self, states: Ints, decisions: Ints) -> Ints:
        return np.minimum(decisions, self.sizes - 1)

    def limits(self, states: Ints) -> Ints:
        nobody = np.zeros((len(states), len(self.sizes)), np.int64)
        return np.minimum(startable(self._rules, states, nobody), self.sizes - 1)
