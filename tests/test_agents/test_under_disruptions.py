"""Agents and studies on centres with disruptions."""

import numpy as np
import pytest
import torch

import agents
import baselines
import pt_gym
from agents.algorithms.afterstate import AfterstateLearner
from agents.algorithms.settings import settings_for
from agents.studies import run_study
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_gym.problem_files.loading import to_toml
from tests.helpers.disrupted_centres import BUSY

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("algorithm", ["afterstate", "bid-prices", "candidate-ppo"])
def test_an_agent_acts_with_or_without_disruptions_and_learns_from_those_that_it_meets(algorithm):
    problems = BUSY, BUSY._without_disruptions()
    trained = [agents.train(problem, algorithm, steps=5_000, seed=0) for problem in problems]
    for problem in problems:
        returns = [baselines.simulate(agent, problem, 4).returns for agent in trained]
        assert np.isfinite(returns).all()
        assert not np.array_equal(*returns)


def test_afterstates_get_no_credit_for_the_refund_of_a_cancelled_booking():
    # With ample room, twins differ only in the cost of their first booking, which is no part of a return.
    category = {"name": "x", "arrival_rate": 1, "days": 1, "minutes": 10, "ready": 1, "due": 2}
    problem = pt_gym.BookingProblem(
        horizon=8,
        room=[{"name": "A", "minutes": 900}],
        category=[category | {"waiting_cost": 1, "late_cost": 50, "cancellation": 0.5}],
    )
    model = model_for(problem)
    _, settings = settings_for(model, "afterstate")
    learner = AfterstateLearner(model, settings, seed=0)
    for weights in learner._network.parameters():
        torch.nn.init.zeros_(weights)
    features, returns = learner._collect_rollout()
    assert (features[0, 0] != features[0, 1]).any()
    assert np.ptp(returns, axis=1).max() < 1e-6


def test_a_study_names_the_keys_that_bar_an_exact_score(tmp_path):
    problem = apply_changes(pt_gym.load_problem("booking-tiny"), {"no_show": 0.1})
    (tmp_path / "centre.toml").write_text(to_toml(problem))
    study = {
        "problems": [str(tmp_path / "centre.toml")],
        "algorithms": [{"algorithm": "bid-prices", "steps": 5_000}],
        "seeds": [0],
        "episodes": 2,
    }
    summary = str(run_study(study, tmp_path / "out", workers=1).summary())
    assert "no_show" in summary and "too large" not in summary
