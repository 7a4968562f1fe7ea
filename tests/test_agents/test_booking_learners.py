"""Candidate decisions and action features against the plain centre, and the learners that use them."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import agents
import baselines
import pt_gym
from agents.algorithms.inference import AfterstateValues
from agents.algorithms.settings import settings_for
from agents.algorithms.value_network import LinearAndPerceptron
from baselines.booking.solving.moves import moves_of
from baselines.core.policies import probe_states
from pt_gym.booking.learning import post_decision
from pt_gym.core.model import model_for
from tests.helpers.plain_booking import booking_problems
from tests.helpers.small_booking import TWO_ROOMS
from tests.test_pt_gym.booking.test_dynamics import play


def random_steps(problem, seed, actions="day-and-room"):
    """The plain centre, the course and the model's state, before each of some random actions."""
    model, generator, states = model_for(problem), np.random.default_rng(seed), []

    def choose(env, _):
        states.append(model.read_state(env.unwrapped.state)[None])
        return generator.integers(env.action_space.n)

    for plain, course, _, _, _, info in play(problem, actions, seed, choose, 15):
        yield plain, course, states[-1]
        plain.book(course, (info["start"], problem.room[info["room"]]) if info["start"] >= 0 else None)


def assert_features_are_of_the_calendars_left(model, states):
    candidates = model.candidates(states)
    after = moves_of(model, states, candidates.state_rows, candidates.decisions).after
    unbooked = np.tile([model.rules.horizon + 1, 0], (len(after), 1))
    _, features = post_decision.rewards_and_features(
        model.rules, model._post_decision_layout, after, np.arange(len(after)), unbooked
    )
    np.testing.assert_allclose(candidates.features, features, atol=1e-3, rtol=1e-5)


@settings(max_examples=25)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_candidates_fit_and_have_their_rewards_and_post_decision_states(problem, seed):
    model = model_for(problem)
    for plain, course, states in random_steps(problem, seed):
        candidates = model.candidates(states)
        fits = {(start, problem.room.index(room)): room for start, room in plain.fits(course)}
        booked = list(map(tuple, model.outcomes_of(states[candidates.state_rows], candidates.decisions)))
        may_refuse = problem.categories[course["category"]].refusal_cost is not None
        assert len(set(booked)) == len(booked) and ((-1, -1) in booked) == (may_refuse or not fits)
        for room in range(len(problem.room)):
            assert set(sorted(fit for fit in fits if fit[1] == room)[:7]) <= set(booked)
        for (start, room), reward in zip(booked, candidates.rewards, strict=True):
            cost = (
                plain.book(course, None)
                if start < 0
                else plain.booking_cost(course, start, fits[start, room])
            )
            assert -reward == pytest.approx(cost)
        assert_features_are_of_the_calendars_left(model, states)


@pytest.mark.parametrize("name", ["proton-centre", "saure-2012"])
def test_long_courses_leave_the_features_of_their_calendars(name):
    assert_features_are_of_the_calendars_left(model_for(name), probe_states(model_for(name)))


def test_a_small_problems_features_tell_its_calendars_apart():
    model = model_for(TWO_ROOMS)
    calendars = baselines.solve(TWO_ROOMS)._calendars
    states = calendars.referral_states(0, np.arange(calendars.count))
    candidates = model.candidates(states)
    after = moves_of(model, states, candidates.state_rows, candidates.decisions).after
    assert len(np.unique(candidates.features, axis=0)) == len(np.unique(calendars.numbers_of(after)))


def test_a_stored_network_gives_the_values_that_were_trained():
    model = model_for("proton-centre")
    features = model.candidates(probe_states(model)).features
    _, chosen = settings_for(model, "afterstate")
    network = LinearAndPerceptron(features, chosen)
    torch.nn.init.normal_(network.linear)
    stored = AfterstateValues(network.arrays(), chosen["activation"]).afterstate_values(features)
    assert stored == pytest.approx(network(torch.from_numpy(features)).detach().numpy(), abs=1e-3)


@pytest.mark.slow
def test_afterstate_beats_the_tuned_rule_and_survives_a_checkpoint_and_its_file(tmp_path):
    agents.train("booking-small", steps=100_000, checkpoint=tmp_path / "run")
    agent = agents.train("booking-small", steps=600_000, checkpoint=tmp_path / "run")
    agent.save(tmp_path / "a.agent")
    new, read = (
        baselines.simulate(each, "booking-small", 50) for each in (agent, agents.load(tmp_path / "a.agent"))
    )
    assert agent.algo == "afterstate" and new.gap == read.gap
    assert new.gap_interval[1] < baselines.evaluate("protect", "booking-small").gap


@pytest.mark.slow
@pytest.mark.parametrize(("algo", "steps"), [("afterstate", 30_000), ("candidate-ppo", 8_000)])
def test_a_learner_trains_on_a_mix_of_centres_and_acts_in_another(algo, steps):
    busier, larger = (TWO_ROOMS.model_dump(mode="json") for _ in range(2))
    busier["category"][0]["arrival_rate"] *= 2
    larger["room"][0]["minutes"] *= 3
    agent = agents.train([TWO_ROOMS, busier, larger], algo, steps, settings={"envs": 8})
    assert baselines.evaluate(agent, larger).gap < baselines.evaluate("random", larger).gap / 2


def test_afterstate_takes_a_calendar_of_one_day():
    only = {"name": "x", "arrival_rate": 1, "days": 1, "minutes": 30, "due": 0, "refusal_cost": 5}
    problem = pt_gym.BookingProblem(horizon=0, room=[{"name": "A", "minutes": 60}], category=[only])
    assert baselines.evaluate(agents.train(problem, steps=10_000), problem).gap == 0


@pytest.mark.parametrize(
    ("problem", "algo", "words"),
    [
        ("example", "afterstate", "cannot list candidate decisions"),
        ("tiny", "candidate-ppo", "cannot give each action features"),
        ("booking-tiny", "guided-afterstate", "use afterstate"),
    ],
)
def test_an_algorithm_names_what_a_model_lacks(problem, algo, words):
    with pytest.raises(pt_gym.InputError, match=words) as refusal:
        agents.train(problem, algo, steps=1)
    assert refusal.value.field == "algo"


def test_a_problem_has_its_own_default_algorithm_but_settings_of_bid_prices_choose_that():
    assert settings_for(model_for("saure-2012"), None)[0] == "afterstate"
    assert settings_for(model_for("proton-centre"), None)[0] == "bid-prices"
    model = model_for("booking-tiny")
    assert settings_for(model, None)[0] == settings_for(model, None, {"envs": 8})[0] == "afterstate"
    assert settings_for(model, None, {"population": 8})[0] == "bid-prices"
    with pytest.raises(pt_gym.InputError, match="bid-prices has no setting 'sigm'"):
        settings_for(model, None, {"population": 8, "sigm": 1})
    with pytest.raises(pt_gym.InputError, match="acts only with linear_scale"):
        settings_for(model_for("tiny"), None, {"input_scale": 2})


def test_crowding_and_needs_are_those_worked_out_by_hand():
    keywords = {"problem": "booking-small", "actions": "day-and-room", "observation": "candidates"}
    env = gym.make("ProtonBooking-v0", **keywords).unwrapped
    state = pt_gym.BookingState(2, 3, 30, 30, 1, 3, booked=[[0, 30, 0, 0], [0, 30, 0, 0]])
    observation, _ = env.reset(options={"state": state})
    shown = dict(zip(env.observation_names, observation / env.observation_scales, strict=True))
    full, one_free, unit = 1, 9 / 16, env._model.reward_unit
    expected = {
        "log1p(10 × relative cost above the cheapest action's)": 0,
        "log1p(start day)": np.log(2),
        "log1p(sessions left in the room, mean over the course)": np.log1p(2 / 3),
        "log1p(sessions left of a resource, on the tightest day)": np.log(21),
        "need of the room by urgent referrals": 1,
        "need of the room by all referrals, above the mean": 1.1 / 4,
        "log1p(crowding that the course adds to the room)": np.log1p(full + 2 * one_free),
        "log1p(crowding that the course adds for urgent referrals)": np.log1p(full + 2 * one_free),
        "log1p(relative cost of the referral's being a week late)": np.log1p(7 * 3 / unit),
        "log1p(sessions in the course)": np.log(4),
        "crowding of the room on this day": one_free,
        "crowding for urgent referrals on this day, over 1 + day / 10": one_free / 1.1,
    }
    assert {name: shown[f"day 1 in gantry: {name}"] for name in expected} == pytest.approx(expected, abs=1e-6)
    assert shown["day 1 in fixed-beam: crowding of the room on this day"] == full


def test_a_week_late_costs_what_the_steps_of_waiting_say():
    model = model_for("saure-2012")
    names = [entry.name for entry in model.action_entries("day")]
    column = names.index("day 1: log1p(relative cost of the referral's being a week late)")
    for category, cost in ((0, 4 * 100 + 3 * 150), (3, 7 * 50)):
        row = model.referral_row(category, model.problem.categories[category].courses[0])
        states = np.pad([row], [(0, 0), (2, model.rules.window)])
        assert model.action_features(states, "day")[0, column] == pytest.approx(np.log1p(cost / 1_000))


@settings(max_examples=25)
@given(st.booleans().flatmap(booking_problems), st.sampled_from(["day", "day-and-room"]), st.integers(0, 99))
def test_each_actions_features_are_what_their_names_say(problem, actions, seed):
    model = model_for(problem)
    encoding = model.encoding(actions)
    names = [entry.name.rpartition(": ")[2] for entry in model.action_entries(actions)]
    scales = np.array([entry.scale for entry in model.action_entries(actions)])
    for plain, course, states in random_steps(problem, seed, actions):
        rows = (model.action_features(states, actions)[0] / scales).reshape(encoding.sizes[0], -1)
        assert np.isfinite(rows).all() and (rows[:, 0] == encoding.masks(states)[0]).all()
        for action in np.flatnonzero(rows[:, 0]):
            shown = dict(zip(names, rows[action], strict=False))
            start, room = model.outcomes_of(states, encoding.decisions[[action]])[0]
            assert shown["leaves the referral unbooked"] == (start < 0)
            cost = (
                plain.book(course, None)
                if start < 0
                else plain.booking_cost(course, start, problem.room[room])
            )
            assert shown["log1p(relative cost)"] == pytest.approx(
                np.log1p(cost / model.reward_unit), abs=1e-5
            )
            if start < 0:
                continue
            sessions = plain.sessions(course, start, problem.room[room])
            left = [
                max(plain.free(there, day) + there.overtime - course["minutes"], 0)
                for day, there, _ in sessions
            ]
            tightest = shown["log1p(sessions left in the room, on the tightest day)"]
            assert tightest == pytest.approx(np.log1p(min(left) / model.session), abs=1e-5)
            assert shown["is on time"] == (start <= course["due"])


def test_the_candidates_environment_is_the_same_alone_and_in_batches():
    keywords = {"problem": "booking-small", "actions": "day-and-room", "observation": "candidates"}
    env, batch = gym.make("ProtonBooking-v0", **keywords), gym.make_vec("ProtonBooking-v0", 1, **keywords)
    check_env(env.unwrapped, skip_render_check=True)
    assert (env.reset(seed=1)[0] == batch.reset(seed=1)[0][0]).all()
    assert (env.step(3)[0] == batch.step([3])[0][0]).all()
    assert env.unwrapped.observation_names[3 * 18] == "day 1 in fixed-beam: is allowed"


def test_candidates_and_their_policy_are_refused_where_they_do_not_apply():
    with pytest.raises(pt_gym.InputError, match="give a booking problem"):
        gym.make("ProtonClinic-v0", observation="candidates")
    with pytest.raises(pt_gym.InputError, match='observation="candidates"'):
        MaskablePPO(agents.CandidatePolicy, agents.ProtonVecEnv("booking-tiny"))
    with pytest.raises(pt_gym.InputError, match="is for MaskablePPO"):
        PPO(agents.CandidatePolicy, agents.ProtonVecEnv("booking-tiny", observation="candidates"))
    normalised = VecNormalize(agents.ProtonVecEnv("booking-tiny", observation="candidates"))
    with pytest.raises(pt_gym.InputError, match="norm_obs=False"):
        MaskablePPO(agents.CandidatePolicy, normalised).learn(1)


def test_a_candidate_policy_is_saved_and_serves_another_horizon(tmp_path):
    def environment(problem):
        return agents.ProtonVecEnv(problem, 4, "day-and-room", observation="candidates")

    trained = MaskablePPO(agents.CandidatePolicy, environment(TWO_ROOMS), n_steps=16, seed=0).learn(64)
    trained.save(tmp_path / "model")
    read = MaskablePPO.load(tmp_path / "model", environment(TWO_ROOMS))
    assert baselines.evaluate(read, TWO_ROOMS) == baselines.evaluate(trained, TWO_ROOMS)

    env = environment("proton-centre")
    moved = MaskablePPO(agents.CandidatePolicy, env)
    moved.policy.load_state_dict(trained.policy.state_dict())
    actions, _ = moved.predict(env.reset())
    assert env.action_masks()[range(4), actions].all()


@pytest.mark.slow
def test_candidate_ppo_learns_to_beat_earliest_and_survives_its_file(tmp_path):
    agents.train("booking-small", "candidate-ppo", 30_000, settings={"n_steps": 32}).save(
        tmp_path / "a.agent"
    )
    assert baselines.simulate(agents.load(tmp_path / "a.agent"), "booking-small", 50).gap < 30  # from 43
