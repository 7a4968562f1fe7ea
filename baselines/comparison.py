"""Policies side by side: exact where that is possible, and simulated on the same episodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from pt_gym.checks import TooLargeError, brief, whole_number
from pt_gym.loading import DEFAULT_PROBLEM
from pt_gym.streams import SIMULATION

from .policies import Policy
from .results import Bound, Figure, NotExactError, Progress, Score, Simulation, estimate, silent
from .scoring import exact_score, resolve
from .simulation import run
from .toolkit import toolkit
from .wrapping import read_setting


@dataclass(frozen=True)
class Row:
    """`value` and `gap` are exact. The rest is simulated, with 95% intervals."""

    name: str
    value: float | None
    gap: float | None
    mean: float
    interval: tuple[float, float]
    difference: float  # from the best policy, episode by episode
    difference_interval: tuple[float, float]
    figures: tuple[Figure, ...] = field(repr=False)

    def as_dict(self) -> dict[str, Any]:
        return vars(self) | {"figures": [figure.as_dict() for figure in self.figures]}


@dataclass(frozen=True)
class Comparison:
    """A row per policy, in the order given. Look one up by its name or its position."""

    rows: tuple[Row, ...]
    best: str
    criterion: str
    episodes: int
    bounds: tuple[Bound, ...]
    notes: tuple[str, ...]  # why an exact figure or a policy is missing
    policies: dict[str, Policy] = field(repr=False, compare=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: str | int) -> Row:
        return {row.name: row for row in self.rows}[key] if isinstance(key, str) else self.rows[key]


def compare(
    policies: Mapping[str, Any] | Sequence[str],
    on: Any = DEFAULT_PROBLEM,
    episodes: int | None = None,
    seed: int = 0,
    *,
    replay: ArrayLike | None = None,
    progress: Progress = silent,
) -> Comparison:
    """Score and simulate each policy. One that the problem is too large for is left out, with a note.

    With `replay`, a log of arrivals as in `simulate`, nothing is exact and no bound applies.
    """
    setting = read_setting(on)
    model = setting.interface.model
    episodes = whole_number("episodes", model.criterion.episodes if episodes is None else episodes, 1)
    seed = whole_number("seed", seed)
    if not isinstance(policies, Mapping):
        if isinstance(policies, str) or not all(isinstance(name, str) for name in policies):
            raise ValueError(f"policies is {brief(policies)}; give a dict from names to policies")
        policies = {name: name for name in policies}
    own: dict[str, Policy] = {}
    notes: list[str] = []
    for name, policy in policies.items():
        try:
            own[name] = resolve(policy, setting, progress)
        except TooLargeError as error:
            notes.append(str(error))
    if not own:
        raise ValueError(notes[0] if notes else "policies is empty; give at least one")

    scores: dict[str, Score] = {}
    runs: dict[str, Simulation] = {}
    for name, policy in own.items():
        runs[name] = run(policy, episodes, seed, SIMULATION, figures=True, replay=replay, progress=progress)
        try:
            if replay is None:
                scores[name] = exact_score(policy, progress)
        except (TooLargeError, NotExactError) as error:
            notes.append(str(error))
    best = max(own, key=lambda name: scores[name].value if len(scores) == len(own) else runs[name].mean)
    rows = tuple(
        Row(
            name,
            scores[name].value if name in scores else None,
            scores[name].gap if name in scores else None,
            result.mean,
            result.interval,
            *estimate(result.returns - runs[best].returns),
            result.figures,
        )
        for name, result in runs.items()
    )
    bounds = [] if scores or replay is not None else list(toolkit(model).bounds.values())[:1]
    return Comparison(
        rows,
        best,
        model.criterion.label,
        episodes,
        tuple(bound(model) for bound in bounds),
        tuple(dict.fromkeys(notes)),
        own,
    )
