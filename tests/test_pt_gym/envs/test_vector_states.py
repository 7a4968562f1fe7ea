"""A vector environment gives its states, starts from a list of them, and forks."""

import gymnasium as gym
import numpy as np
import pytest

import pt_gym
from tests.helpers.reference import with_categories

ADMISSION, CLINIC, BOOKING = "ProtonAdmission-v0", "ProtonClinic-v0", "ProtonBooking-v0"
MIXED_CLINICS = ["tiny", with_categories("tiny", arrival_rate=0.3)]
KINDS = [(ADMISSION, "example"), (CLINIC, "tiny"), (CLINIC, MIXED_CLINICS), (BOOKING, "booking-tiny")]
ONE_OR_MIXED = pytest.mark.parametrize("problem", ["example", ["example", "example"]], ids=["one", "mixed"])


@pytest.mark.parametrize(("name", "problem"), KINDS)
def test_a_reset_to_the_states_gives_their_observations(name, problem):
    envs = gym.make_vec(name, 5, problem=problem)
    observations, _ = envs.reset(seed=0)
    states = envs.state
    assert not np.array_equal(envs.reset(seed=50)[0], observations)
    assert np.array_equal(envs.reset(options={"state": states})[0], observations)
    assert np.array_equal(envs.reset(options={"state": states[3]})[0], observations[[3] * 5])


@ONE_OR_MIXED
@pytest.mark.parametrize("key", ["state", "census"])
@pytest.mark.parametrize("form", [list, tuple, np.array])
def test_one_census_is_told_from_a_list_of_as_many(problem, key, form):
    envs = gym.make_vec(ADMISSION, 2, problem=problem)
    assert envs.reset(options={key: form([1, 2])})[0].tolist() == [[1, 2], [1, 2]]
    assert envs.reset(options={key: form([[1, 2], [0, 3]])})[0].tolist() == [[1, 2], [0, 3]]


@ONE_OR_MIXED
def test_rows_that_the_mask_leaves_out_keep_their_states(problem):
    envs = gym.make_vec(ADMISSION, 3, problem=problem)
    envs.reset(options={"state": [1, 1]})
    options = {"state": [[9, 9], None, [0, 3]], "reset_mask": np.array([False, False, True])}
    assert envs.reset(options=options)[0].tolist() == [[1, 1], [1, 1], [0, 3]]


@ONE_OR_MIXED
@pytest.mark.parametrize(
    ("states", "words"),
    [
        ([[0, 1], [1, 0]], "state lists 2 states; give 3, one per row"),
        ([[0, 1], [4, 0], [0, 0]], r"row 1: census \[4, 0\] holds 4"),
        ([[0, 1], [1, 0], None], "row 2: census is None"),
        ([0, 1, 0], "give a flat list of 2"),
    ],
)
def test_a_bad_list_is_refused_and_resets_no_row(problem, states, words):
    envs = gym.make_vec(ADMISSION, 3, problem=problem)
    envs.reset(options={"state": [1, 1]})
    with pytest.raises(pt_gym.InputError, match=words):
        envs.reset(options={"state": states})
    assert np.array_equal(envs.state, [[1, 1]] * 3)


def nine_steps(envs):
    """The observations and the rewards of nine steps of action 0, as rows × steps × entries."""
    steps = [envs.step(np.zeros(envs.action_space.shape, int))[:2] for _ in range(9)]
    return np.stack([np.column_stack(step) for step in steps], axis=1)


@pytest.mark.parametrize(
    ("name", "problem", "keywords"),
    [*((*kind, {}) for kind in KINDS), (CLINIC, "tiny", {"actions": "one-patient", "scale_reward": True})],
)
def test_a_fork_joins_the_forks_of_single_environments(name, problem, keywords):
    envs = gym.make_vec(name, 3, problem=problem, autoreset_mode="SameStep", **keywords)
    envs.reset(seed=0)
    envs.step(np.zeros(envs.action_space.shape, int))
    problems = problem if isinstance(problem, list) else [problem]
    expected = []
    for row in range(3):
        env = gym.make(name, problem=problems[row % len(problems)], like=problems[0], **keywords)
        env.reset(seed=row)
        if env.step(np.zeros(env.action_space.shape, int))[2]:
            env.reset()
        expected.append(nine_steps(env.unwrapped.fork(4, seed=7)))
    assert np.array_equal(nine_steps(envs.fork(4, seed=7)), np.concatenate(expected))


@pytest.mark.parametrize("problem", ["tiny", MIXED_CLINICS], ids=["one", "mixed"])
def test_a_fork_leaves_the_real_future_alone_and_unseen(problem):
    envs, untouched = (gym.make_vec(CLINIC, 3, problem=problem) for _ in range(2))
    envs.reset(seed=0)
    untouched.reset(seed=0)
    forked = nine_steps(envs.fork(1, seed=0))
    real = nine_steps(envs)
    assert np.array_equal(real, nine_steps(untouched))
    assert not np.array_equal(real, forked)


@ONE_OR_MIXED
def test_a_fork_needs_every_episode_under_way(problem):
    envs = gym.make_vec(ADMISSION, 3, problem=problem)
    with pytest.raises(gym.error.ResetNeeded, match="before reset"):
        envs.fork(2)
    envs.reset(seed=0)
    with pytest.raises(pt_gym.InputError, match="n is 0"):
        envs.fork(0)
    envs.step(np.ones((3, 4), int))
    with pytest.raises(gym.error.ResetNeeded, match=r"\[0, 1, 2\] ended.*reset_mask"):
        envs.fork(2)
