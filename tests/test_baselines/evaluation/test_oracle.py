"""The oracle against plain enumeration and Bellman's equation, in every model and action encoding."""

import itertools
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import pt_gym
from pt_gym.core.model import model_for
from tests.helpers.plain_booking import PlainCentre, course_of
from tests.helpers.reference import Admission, admission_problems, clinic_day, clinic_night, clinic_problems
from tests.helpers.small_booking import TWO_ROOMS, WEEKDAYS, next_referrals


def make(problem, **keywords):
    return gym.make(model_for(problem).entry.env_id, problem=problem, **keywords)


@given(admission_problems(penalties=(0, 0.5, 7, 40)))
@settings(max_examples=15)
def test_admission_q_values_are_those_of_plain_enumeration(problem):
    plain = Admission(problem)
    values = plain.optimal_values()
    actions = [*plain.states, None]
    expected = [[plain.action_value(values, state, action) for action in actions] for state in plain.states]
    oracle = baselines.oracle(make(problem, actions="flat"))
    assert oracle.values(plain.states) == pytest.approx(values, abs=1e-7)
    assert oracle.q_values(plain.states) == pytest.approx(np.array(expected), abs=1e-7)


@given(clinic_problems(rates=(0.3, 1)))
@settings(max_examples=10)
def test_clinic_values_obey_bellmans_equation_under_the_plain_rules(problem):
    env = make(problem)
    oracle = baselines.oracle(env)
    tops = env.action_space.nvec - 1
    for state in oracle.sample(4, "random", states=True):
        advantages = []
        for action in itertools.product(*map(range, env.action_space.nvec)):
            _, reward, evening = clinic_day(problem, state, np.where(np.array(action) == tops, 99, action))
            mornings, cost = clinic_night(problem, evening)
            later = oracle.values([pt_gym.ClinicState(*morning) for morning in mornings])
            advantages.append(oracle.advantages(state, action))
            expected = reward - cost - oracle.gain + later @ list(mornings.values())
            assert oracle.values(state) + advantages[-1] == pytest.approx(expected, abs=1e-6)
        assert max(advantages) == 0
    assert oracle.values(np.zeros(env.observation_space.shape)) == 0


@pytest.mark.parametrize("problem", [TWO_ROOMS, WEEKDAYS], ids=["two rooms", "weekdays"])
def test_booking_values_obey_bellmans_equation_under_the_plain_rules(problem):
    env = make(problem, actions="day-and-room")
    oracle = baselines.oracle(env)
    for state in oracle.sample(12, "random", states=True):
        q_values = oracle.q_values(state)
        assert q_values.max() == oracle.values(state)
        for action, q_value in enumerate(q_values):
            centre = PlainCentre(problem)
            centre.today = state.today
            for room, minutes in zip(problem.room, state.booked, strict=True):
                centre.booked.update({(room.name, state.today + day): m for day, m in enumerate(minutes)})
            day, room = divmod(action, len(problem.room))
            course = course_of(state)
            placed = centre.place(course, min(day, problem.horizon), problem.room[room])
            if day > problem.horizon:
                may_refuse = problem.categories[state.category].refusal_cost is not None
                placed = None if may_refuse else centre.place(course, problem.horizon)
            cost = centre.book(course, placed)
            later, chances = next_referrals(centre, state.came_today + 1, state.booked.shape[1])
            assert q_value == pytest.approx(-cost - oracle.gain + oracle.values(later) @ chances, abs=1e-6)


def test_booking_values_are_anchored_at_the_first_referral():
    states, chances = next_referrals(PlainCentre(TWO_ROOMS), 0, 4)
    first = slice(len(TWO_ROOMS.categories))
    values = baselines.oracle(TWO_ROOMS).values(states[first])
    assert np.ptp(values) > 0.1
    assert values @ chances[first] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("problem", "actions"),
    [
        *(("example", name) for name in ("slots", "counts", "flat", "one-patient")),
        *(("tiny", name) for name in ("counts", "flat", "one-patient")),
        *((TWO_ROOMS, name) for name in ("day", "day-and-room")),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_the_environments_own_steps_obey_bellmans_equation(problem, actions):
    env = make(problem, actions=actions, scale_reward=True).unwrapped
    oracle = baselines.oracle(env)
    observation, _ = env.reset(seed=1)
    env.action_space.seed(1)
    for step in range(25):
        action = env.action_space.sample()
        futures = env.fork(4_000, seed=step)
        later, rewards, _, _, info = futures.step(np.array([action] * 4_000))
        ends_day = actions != "one-patient" or "_fractions" in info
        targets = rewards + oracle.values(later)
        if ends_day:
            targets = rewards - oracle.gain + oracle.discount * oracle.values(later)
        q_value = oracle.values(observation) + oracle.advantages(observation, action)
        assert abs(targets.mean() - q_value) <= 4.5 * targets.std() / 4_000**0.5 + 1e-7
        observation, _, terminated, _, _ = env.step(action)
        if terminated:
            assert oracle.values(observation) == 0
            observation, _ = env.reset()


@pytest.mark.parametrize("problem", ["example", "tiny"])
def test_one_patient_q_values_peak_at_the_value_in_the_wrapper_too(problem):
    oracle = baselines.oracle(pt_gym.OnePatientPerStep(make(problem)))
    observations = oracle.sample(100, "random")
    assert observations[:, -2:].any()
    assert oracle.q_values(observations).max(axis=1) == pytest.approx(oracle.values(observations))
    assert (
        baselines.oracle(make(problem, actions="one-patient")).sample(100, "random") == observations
    ).all()


def test_a_sample_follows_the_policys_long_run_shares():
    oracle = baselines.oracle("tiny")
    observations = oracle.sample(50_000, "first-come", seed=3)
    advantages = oracle.advantages(
        observations, baselines.policy("first-come", "tiny").predict(observations)[0]
    )
    assert -advantages.mean() == pytest.approx(
        oracle.gain - baselines.evaluate("first-come", "tiny").value, rel=0.03
    )
    assert (oracle.sample(20, seed=3) == oracle.sample(20, seed=3)).all()
    assert (oracle.sample(20, seed=3) != oracle.sample(20, seed=4)).any()


def test_an_admission_sample_counts_every_day_once():
    plain = Admission("example")
    visits = np.linalg.solve(np.eye(len(plain.states)) - plain.night.T, plain.start)
    counts = Counter(map(tuple, baselines.oracle("example").sample(20_000, "none").astype(int).tolist()))
    assert [counts[state] / 20_000 for state in plain.states] == pytest.approx(
        visits / visits.sum(), abs=0.01
    )


@pytest.mark.parametrize("problem", ["example", "tiny"])
def test_states_stand_in_for_features(problem):
    plain = baselines.oracle(problem)
    oracle = baselines.oracle(make(problem, observation="features"))
    assert (oracle.values(oracle.sample(9, states=True)) == plain.values(plain.sample(9))).all()
    with pytest.raises(pt_gym.InputError, match="give states"):
        oracle.values(oracle.sample(9))


@pytest.mark.parametrize("problem", ["example", "tiny"])
def test_a_state_is_refused_where_it_would_hide_the_patients_chosen(problem):
    env = make(problem, actions="one-patient", observation="features").unwrapped
    env.reset(seed=0)
    with pytest.raises(pt_gym.InputError, match="who has been chosen"):
        baselines.oracle(env).values(env.state)


def test_wrappers_are_followed_or_refused():
    class Reversed(gym.ActionWrapper):
        def action(self, action):
            return self.action_space.n - 1 - action

    env = make("tiny", actions="flat")
    observations = baselines.oracle(env).sample(20)
    reversed_values = baselines.oracle(Reversed(env)).q_values(observations)
    assert (reversed_values == baselines.oracle(env).q_values(observations)[:, ::-1]).all()
    normalised = baselines.oracle(VecNormalize(agents.ProtonVecEnv("tiny", 2)))
    with pytest.raises(pt_gym.InputError, match="a wrapper has changed them"):
        normalised.values(observations)


def test_an_empty_batch_has_no_values():
    oracle = baselines.oracle(make("tiny", actions="flat"))
    assert (oracle.values([]).shape, oracle.advantages([], []).shape, oracle.q_values([]).shape) == (
        (0,),
        (0,),
        (0, 9),
    )


@pytest.mark.parametrize(
    ("problem", "keywords", "call", "field", "words"),
    [
        ("example", {}, lambda o: o.values([[0, 1, 2]]), "observations", r"shape \(n, 2\)"),
        ("example", {}, lambda o: o.values([[0, 1], [1]]), "observations", r"shape \(n, 2\)"),
        ("example", {}, lambda o: o.values([[0, 0.5]]), "observations", "0.5"),
        ("example", {}, lambda o: o.values([[0, np.nan]]), "observations", "nan"),
        ("example", {}, lambda o: o.values([[0, 99]]), "observations", "outside the observation space"),
        ("example", {}, lambda o: o.advantages([[0, 1]], [[1, 1]]), "actions", r"shape \(1, 4\)"),
        ("example", {}, lambda o: o.advantages([[0, 1]], [[3, 0, 0, 0]]), "actions", "outside"),
        ("example", {}, lambda o: o.q_values([[0, 1]]), "on", "one-patient"),
        ("example", {}, lambda o: o.sample(0), "count", "at least 1"),
        ("example", {}, lambda o: o.sample(10**12), "count", "memory"),
        ("example", {"actions": "one-patient"}, lambda o: o.values([[0, 1, 3, 0]]), "observations", "chosen"),
        ("example", {"actions": "one-patient"}, lambda o: o.advantages([[0] * 4], [4]), "actions", "outside"),
        ("tiny", {}, lambda o: o.values(pt_gym.ClinicState([[9], []], [[], []])), "state", "limit"),
    ],
)
def test_bad_input_is_named(problem, keywords, call, field, words):
    with pytest.raises(pt_gym.InputError, match=words) as caught:
        call(baselines.oracle(make(problem, **keywords)))
    assert caught.value.field == field
