"""Episodes with disruptions: the same for every policy, hidden from forks, and alike in every environment."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines
import pt_gym
from baselines.core.rollout import Rollout
from pt_gym.booking.disruptions import layout, roster
from pt_gym.core.overrides import apply_changes
from tests.helpers.disrupted_centres import BUSY, disrupted_problems, episode_of
from tests.helpers.plain_booking import WEEK, booking_problems

BOOKING = "ProtonBooking-v0"


def make(problem, seed=0, **keywords):
    env = gym.make(BOOKING, problem=problem, **keywords)
    env.reset(seed=seed)
    return env


def patients_of(env):
    episode = episode_of(env)
    patients = [roster.patient_at(episode, position) for position in range(roster.patient_count(episode))]
    return {int(patient[layout.REFERRAL_NUMBER]): patient.copy() for patient in patients}


@settings(max_examples=25)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_a_roster_changes_nothing_where_nothing_goes_wrong(problem, seed):
    plain, with_roster = (
        make(each, seed) for each in (problem, apply_changes(problem, {"prolongation_target": 0}))
    )
    for action in np.random.default_rng(seed).integers(plain.action_space.n, size=40):
        observation, reward, *_ = plain.step(action)
        same_observation, same_reward, *_ = with_roster.step(action)
        assert np.array_equal(observation, same_observation)
        assert reward == pytest.approx(same_reward)


@settings(max_examples=25)
@given(disrupted_problems(), st.integers(0, 99))
def test_every_policy_meets_the_same_outages(problem, seed):
    soon, late = make(problem, seed), make(problem, seed)
    places = episode_of(soon).layout
    lost = slice(places.by_facility + layout.MINUTES_LOST, places.by_category, layout.FACILITY_COLUMNS)
    for _ in range(40):
        soon.step(0)
        late.step(problem.horizon)
        assert np.array_equal(episode_of(soon).outcome[lost], episode_of(late).outcome[lost])


@settings(max_examples=3)
@given(st.integers(0, 999))
def test_the_same_patients_cancel_miss_and_drop_out_under_every_policy(seed):
    """Referrals are so many that a step passes one day at most, and each patient is seen on every day."""
    category = {"name": "x", "arrival_rate": 20, "days": 4, "minutes": 10, "ready": 2, "due": 3}
    category |= {"cancellation": 0.3, "no_show": 0.2, "dropout": 0.2}
    problem = pt_gym.BookingProblem(
        horizon=6, calendar={"weekdays": WEEK}, room=[{"name": "A", "minutes": 9_000}], category=[category]
    )
    fates = []
    for action in (0, 6):
        env, last_seen = make(problem, seed), {}
        first = episode_of(env).state[episode_of(env).layout.header + layout.NEXT_NUMBER]
        for _ in range(500):
            env.step(action)
            last_seen |= patients_of(env)
        on_roster, never_seen = patients_of(env), np.zeros(layout.REFERRAL_OFFSET, int)
        gone = [number for number in range(first, first + 60) if number not in on_roster]
        columns = [layout.DELIVERED, layout.APPOINTMENTS]
        fates.append({number: last_seen.get(number, never_seen)[columns].tolist() for number in gone})
    assert len(fates[1]) > 50
    assert all(fates[0][number] == fate for number, fate in fates[1].items())
    assert len({tuple(fate) for fate in fates[1].values()}) > 4


def has_waited_half(env):
    patient = patients_of(env).get(0)
    return patient is not None and patient[layout.WAIT_PASSED] >= layout.WHOLE_WAIT // 2


def test_a_fork_cannot_see_a_cancellation_coming():
    """One patient waits 20 days, and has not cancelled in 10. Forks know that, and nothing of the rest."""
    category = {"arrival_rate": 0, "name": "x", "days": 1, "minutes": 10, "due": 20, "cancellation": 0.8}
    others = {"arrival_rate": 8, "name": "y", "days": 1, "minutes": 10, "due": 0}
    problem = pt_gym.BookingProblem(
        horizon=20,
        calendar={"weekdays": WEEK},
        room=[{"name": "A", "minutes": 900}],
        category=[category, others],
    )
    shares = {}
    for seed in range(20):
        env = gym.make(BOOKING, problem=problem)
        env.reset(seed=seed, options={"state": pt_gym.BookingState(0, 1, 10, 10, ready=20, due=20)})
        cancelled = 0
        while not cancelled and not has_waited_half(env):
            cancelled = env.step(0)[-1]["cancelled"]
        if not cancelled:
            forks = env.unwrapped.fork(400, seed=1)
            really_cancels = sum(env.step(0)[-1]["cancelled"] for _ in range(150))
            if really_cancels not in shares:
                shares[really_cancels] = sum(
                    forks.step(np.zeros(400, int))[-1]["cancelled"] for _ in range(150)
                )
    assert np.array_equal(shares[0], shares[1])
    in_second_half = 0.4
    not_in_first_half = 0.6
    assert shares[0].mean() == pytest.approx(in_second_half / not_in_first_half, abs=0.07)


@settings(max_examples=15)
@given(disrupted_problems(), st.integers(0, 99))
def test_a_fork_depends_on_the_state_alone(problem, seed):
    env, other = make(problem, seed), gym.make(BOOKING, problem=problem)
    other.reset(seed=seed + 1, options={"state": env.unwrapped.state})
    forks = [each.unwrapped.fork(3, seed=5) for each in (env, other)]
    for _ in range(20):
        (observations, rewards, *_), (same_observations, same_rewards, *_) = (
            each.step([0] * 3) for each in forks
        )
        assert np.array_equal(observations, same_observations) and np.array_equal(rewards, same_rewards)


def test_a_fork_meets_other_outages_than_the_real_ones():
    env = make(BUSY)
    forks = env.unwrapped.fork(20, seed=0)
    real = [env.step(0)[-1]["missed"] for _ in range(60)]
    futures = np.array([forks.step([0] * 20)[-1]["missed"] for _ in range(60)]).T
    assert sum(real) and not (futures == real).all(axis=1).any()


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"actions": "day-and-room", "observation": "candidates", "info": "plain"},
        {"observation": "features", "scale_reward": True, "like": BUSY._without_disruptions()},
    ],
)
def test_single_and_batched_environments_and_their_copies_play_alike(keywords):
    check_env(gym.make(BOOKING, problem=BUSY, render_mode="ansi", **keywords).unwrapped)
    batched = gym.make_vec(BOOKING, 3, problem=BUSY, **keywords)
    batched.reset(seed=4)
    singles = [make(BUSY, 4 + row, **keywords) for row in range(3)]
    missed = 0
    for step, actions in enumerate(np.random.default_rng(0).integers(5, size=(40, 3))):
        if step == 20:
            batched = pickle.loads(pickle.dumps(batched))
            singles = copy.deepcopy(singles)
        observations, rewards, _, _, infos = batched.step(actions)
        for row, single in enumerate(singles):
            observation, reward, _, _, info = single.step(actions[row])
            assert np.array_equal(observations[row], observation) and rewards[row] == reward
            assert all(infos[name][row] == info[name] for name in layout.METRIC_NAMES)
            missed += info["missed"]
    assert missed


def test_a_batch_may_mix_centres_with_and_without_disruptions():
    mixed = gym.make_vec(BOOKING, 2, problem=[BUSY._without_disruptions(), BUSY])
    mixed.reset(seed=0)
    missed = sum(mixed.step([0, 0])[-1]["missed"] for _ in range(60))
    assert missed[0] == 0 < missed[1]


def test_a_rule_decides_alike_from_an_observation_and_from_a_state():
    env = make(BUSY, actions="day-and-room")
    policy = baselines.policy("earliest", env)
    for _ in range(20):
        observation, *_ = env.step(0)
        day, room = policy.admissions(env.unwrapped.state)
        assert policy.predict(observation)[0] == day * len(BUSY.room) + room


def test_a_search_books_what_fits_from_an_observation_and_from_a_state():
    env = make(BUSY, actions="day-and-room")
    search = baselines.policy(Rollout(baselines.policy("earliest", BUSY), futures=4), env)
    for _ in range(5):
        observation, _, _, _, info = env.step(0)
        day, room = search.admissions(env.unwrapped.state)
        assert info["action_mask"][day * len(BUSY.room) + room]
        assert info["action_mask"][search.predict(observation)[0]]


@settings(max_examples=150)
@given(st.data())
def test_a_damaged_roster_is_refused_or_plays_safely(data):
    env = make(BUSY)
    state = env.unwrapped.state
    damaged = state.roster.copy()
    index = data.draw(st.sampled_from(np.flatnonzero(damaged).tolist()))
    damaged[index] = data.draw(st.sampled_from([-1, 0, damaged[index] + 1, damaged[index] + 2**29, 2**62]))
    try:
        env.reset(options={"state": replace(state, roster=damaged)})
    except pt_gym.InputError as error:
        assert error.field == "roster"
    else:
        for _ in range(30):
            assert np.isfinite(env.step(0)[1])


def test_a_roster_of_another_day_or_another_problem_is_refused():
    env = make(BUSY)
    state = env.unwrapped.state
    for wrong in (replace(state, today=state.today + 1), replace(state, roster=state.roster[:-1])):
        with pytest.raises(pt_gym.InputError, match="roster"):
            env.reset(options={"state": wrong})
