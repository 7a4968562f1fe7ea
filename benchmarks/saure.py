"""`python -m benchmarks.saure [AGENT ...]` prints the table of docs/research/saure.md.

It measures the reference policies, and any saved agents, as Sauré and others (2012) do and as we do.
"""

import sys

import agents
import baselines
from baselines.core.intervals import estimate
from baselines.core.policies import Policy
from pt_gym.jit.compiling import Floats
from pt_gym_cli.render.value_text import plus_minus
from tests.helpers.saure import PROBLEM, measures, plain_myopic

EPISODES = 300
SEED = 7
_THEIR_COST, _OUR_COST = 3, 4  # columns of `measures`


def _saving(costs: Floats, myopic_costs: Floats) -> str:
    """The percentage of the myopic cost that is saved, with the interval of a ratio of paired means."""
    ratio = costs.mean() / myopic_costs.mean()
    return plus_minus(*estimate(100 * (1 - ratio - (costs - ratio * myopic_costs) / myopic_costs.mean())), 1)


def main() -> None:
    """Print a row for each policy. A saving is against the myopic policy of the same measure."""
    policies: dict[str, Policy] = {"myopic with their discount": plain_myopic()}
    policies |= {f"`{name}`": baselines.policy(name, PROBLEM) for name in ("myopic", "earliest", "protect")}
    for path in sys.argv[1:]:
        agent = agents.load(path, PROBLEM)
        policies[f"**{agent.algo}**, seed {agent.seed}"] = agent
    results = {name: measures(policy, EPISODES, SEED) for name, policy in policies.items()}
    their_myopic, our_myopic, *_ = results.values()

    print("| policy | % started within 1, 5, 10 days | their cost | % saved | our cost | % saved |")
    print("|---|---|---|---|---|---|")
    for name, result in results.items():
        cells = [name, ", ".join(plus_minus(*estimate(column), 1) for column in result.T[:_THEIR_COST])]
        for column, myopic, decimals in ((_THEIR_COST, their_myopic, 0), (_OUR_COST, our_myopic, 1)):
            cells.append(plus_minus(*estimate(result[:, column]), decimals))
            cells.append("" if result is myopic else _saving(result[:, column], myopic[:, column]))
        print(f"| {' | '.join(cells)} |")
    print(f"| the fluid bound | | | | {-baselines.upper_bound(PROBLEM).value:.1f} | |")


if __name__ == "__main__":
    main()
