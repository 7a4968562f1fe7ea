import numpy as np
import pytest

import baselines
import pt_gym


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "base"), [("tiny", "first-come"), ("tiny", "myopic"), ("k5-q6-p2", "none")]
)
def test_rollout_improves_its_base_policy_and_never_beats_the_optimum(problem, base):
    improved = baselines.evaluate(baselines.rollout(base, problem), problem)
    assert 0 <= improved.gap < 0.9 * baselines.evaluate(base, problem).gap


def test_a_decision_depends_on_the_state_and_the_seed_alone():
    policy, states = baselines.rollout("first-come", "tiny", futures=4), baselines.to_sparse("tiny").states
    together = policy.decide(states)
    assert np.array_equal(together[::97], np.vstack([policy.decide(state[None]) for state in states[::97]]))
    assert not np.array_equal(
        together, baselines.rollout("first-come", "tiny", futures=4, seed=1).decide(states)
    )


def test_it_takes_a_users_function_and_has_a_name():
    mine = baselines.rollout(lambda census: [0, 0], "example", futures=8)
    assert baselines.evaluate(mine, "example") == baselines.evaluate(
        baselines.rollout("none", "example", futures=8), "example"
    )
    assert baselines.evaluate("rollout", "tiny").gap < baselines.evaluate("look-ahead", "tiny").gap


@pytest.mark.parametrize(
    ("keywords", "field"),
    [({"base": "random"}, "base"), ({"futures": 1}, "futures"), ({"horizon": 0}, "horizon")],
)
def test_bad_arguments_are_refused(keywords, field):
    with pytest.raises(pt_gym.InputError) as caught:
        baselines.rollout(**{"base": "myopic", "problem": "tiny", **keywords})
    assert caught.value.field == field
