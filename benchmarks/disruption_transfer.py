"""`python -m benchmarks.disruption_transfer DIR` prints what a policy loses by learning without disruptions.

DIR holds the leaderboard's study. Its agents for `disrupted-centre` are each set beside one of the same
algorithm, budget and seed that is trained on that centre with nothing going wrong, on the same episodes.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

import agents
import baselines
from agents.studies import load_results
from baselines.booking.policies import protect, protect_kernel
from baselines.core.intervals import estimate
from baselines.core.policies import Policy, Rule
from benchmarks.tune_rules import RULES
from pt_gym.core.model import model_for
from pt_gym.jit.compiling import Floats
from pt_gym_cli.render.value_text import plus_minus

PROBLEM = "disrupted-centre"
ALGORITHMS = ("bid-prices", "afterstate")
TRAINING_SEEDS = (11, 12, 13)
EPISODES = 1_000
SEED = 7


def _costs(policy: Policy) -> Floats:
    """A policy's cost per referral in each episode, under disruptions."""
    return -baselines.simulate(policy, PROBLEM, EPISODES, SEED).returns


def _protect_tuned_without() -> Policy:
    """`protect`, tuned as long as the shipped rule was, on the centre with nothing going wrong."""
    disrupted = model_for(PROBLEM)
    undisturbed = model_for(disrupted.problem._without_disruptions())
    ((_, tune, _, generations),) = RULES["booking"]
    layout = protect.Layout(undisturbed)
    numbers = layout.tables(tune(undisturbed, generations=generations)[None, : layout.size])
    return Rule(
        disrupted, "protect", lambda model, states: protect_kernel.decide(model.rules, numbers, states)
    )


def _print_row(name: str, costs_with: list[Floats], costs_without: list[Floats]) -> None:
    """Print mean costs and the paired loss. With several seeds, its interval covers them and the episodes."""
    losses = np.array(costs_without) - costs_with
    loss, (low, _) = estimate(losses.mean(axis=0))
    margin = loss - low
    if len(losses) > 1:
        by_seed = losses.mean(axis=1)
        margin = np.hypot(margin, stats.t.ppf(0.975, len(by_seed) - 1) * stats.sem(by_seed))
    means = [plus_minus(*estimate(np.mean(costs, axis=0))) for costs in (costs_with, costs_without)]
    print(
        f"| {name} | {' | '.join(means)} | {plus_minus(loss, (loss - margin, loss + margin))} |", flush=True
    )


def main() -> None:
    """Print a row for `protect`, and one for each algorithm."""
    folder = Path(sys.argv[1])
    rows = [row for row in load_results(folder).rows() if row["problem"] == PROBLEM and row["agent_file"]]
    undisturbed = model_for(PROBLEM).problem._without_disruptions()
    print("| policy | trained with | trained without | loss |\n|---|---|---|---|")
    _print_row(
        "`protect`", [_costs(baselines.policy("protect", PROBLEM))], [_costs(_protect_tuned_without())]
    )
    for algorithm in ALGORITHMS:
        trained = [agents.load(folder / row["agent_file"]) for row in rows]
        trained = [agent for agent in trained if agent.algo == algorithm and agent.seed in TRAINING_SEEDS]
        twins = [agents.train(undisturbed, algorithm, seed=agent.seed) for agent in trained]
        _print_row(f"**{algorithm}**", list(map(_costs, trained)), list(map(_costs, twins)))


if __name__ == "__main__":
    main()
