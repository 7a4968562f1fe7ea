from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import baselines
import pt_gym
import pt_gym.core.overrides
from pt_gym.booking.dynamics import DAYS_PASSED
from pt_gym.booking.rules import referral_count_chances
from pt_gym.core.model import model_for
from tests.helpers.plain_booking import PlainCentre, booking_problems, course_of

BOOKING = "ProtonBooking-v0"


def play(problem, actions, seed, choose, steps=50):
    """From an empty first day, yield the plain centre and each step. `choose` gives the action."""
    env, plain = gym.make(BOOKING, problem=problem, actions=actions), PlainCentre(problem)
    usual = problem.categories[0].courses[0]
    uses = [usual.uses.get(resource.name, 0) for resource in problem.resource]
    first = pt_gym.BookingState(0, usual.days, usual.daily_minutes, usual.first_day_minutes, 0, 0, uses)
    observation, info = env.reset(seed=seed, options={"state": first})
    for _ in range(steps):
        course, mask = course_of(env.unwrapped.state, problem), info["action_mask"]
        action = choose(env, observation)
        observation, reward, terminated, _, info = env.step(action)
        assert not terminated and observation in env.observation_space
        yield plain, course, mask, action, reward, info
        plain.today += int(env.unwrapped._batch.outcomes[0, DAYS_PASSED])
        now = env.unwrapped.state
        for part, row in zip((*problem.room, *problem.resource), [*now.booked, *now.used], strict=True):
            assert row.tolist() == [plain.booked[part.name, plain.today + day] for day in range(len(row))]
        if plain.today > 300:
            return


@settings(max_examples=120)
@given(st.booleans().flatmap(booking_problems), st.sampled_from(["day", "day-and-room"]), st.integers(0, 99))
def test_any_actions_do_what_the_plain_simulator_does(problem, actions, seed):
    draw, per_day = np.random.default_rng(seed), len(problem.room) if actions != "day" else 1

    def choose(env, _):
        return int(draw.integers(env.action_space.n if draw.random() < 0.6 else per_day))

    for plain, course, mask, action, reward, info in play(problem, actions, seed, choose):
        may_refuse = problem.categories[course["category"]].refusal_cost is not None
        fits = {start * per_day + problem.room.index(room) % per_day for start, room in plain.fits(course)}
        allowed = (fits or {0}) | ({(problem.horizon + 1) * per_day} if may_refuse else set())
        assert set(np.flatnonzero(mask)) == allowed

        day, room = divmod(action, per_day)
        refused = day > problem.horizon and may_refuse
        named = problem.room[room] if actions != "day" and day <= problem.horizon else None
        placed = None if refused else plain.place(course, min(day, problem.horizon), named)
        assert (info["refused"], info["unplaced"]) == (refused, placed is None and not refused)
        assert (info["start"], info["room"]) == (
            (placed[0], problem.room.index(placed[1])) if placed else (-1, -1)
        )
        if placed:
            assert (info["wait"], info["overdue"]) == plain.waits(course, placed[0])
            assert placed[0] >= course["ready"] and placed[1] in plain.rooms(course)
        assert reward == pytest.approx(-plain.book(course, placed))
        parts = ("waiting_cost", "late_cost", "overtime_cost", "unbooked_cost")
        assert reward == pytest.approx(-sum(info[key] for key in parts))
    for part in (*problem.room, *problem.resource):
        for day, minutes in enumerate(plain.minutes[part.name]):
            assert plain.booked[part.name, day] <= (minutes and minutes + getattr(part, "overtime", 0))


@pytest.mark.slow
@settings(max_examples=6)
@given(booking_problems())
def test_the_figures_account_for_every_referral(problem):
    result = baselines.simulate("random", problem, 2, record=True, figures=True, gap=False)
    figures = {(each.key, each.of): each.mean for each in result.figures}
    env = gym.make(BOOKING, problem=problem).unwrapped
    model, seen, waits = model_for(problem), Counter(), []
    for state, action in zip(
        model.states_of(result.transitions["observations"]), result.transitions["actions"], strict=True
    ):
        env.reset(options={"state": model.show_state(state)})
        info = env.step(action)[4]
        seen.update(all=1, unplaced=info["unplaced"], refused=info["refused"])
        seen["on_time"] += info["start"] >= 0 and info["overdue"] == 0
        waits += [info["wait"]] * int(info["start"] >= 0)
    assert len(waits) + seen["unplaced"] + seen["refused"] == seen["all"]
    year = sum(each.arrival_rate for each in problem.categories) * problem.calendar.days_per_year
    assert figures["on_time", ""] == pytest.approx(100 * seen["on_time"] / seen["all"])
    for key in ("unplaced", "refused"):
        assert figures[key, ""] == pytest.approx(year * seen[key] / seen["all"])
        assert figures[key, ""] == pytest.approx(sum(figures[key, each.name] for each in problem.categories))
    assert figures["wait", ""] == pytest.approx(np.mean(waits))
    for key, share in (("median_wait", 0.5), ("p95_wait", 0.95)):
        assert figures[key, ""] == np.quantile(waits, share, method="inverted_cdf")


@pytest.mark.parametrize(("rate", "dispersion"), [(0.05, 1), (2.64, 1.5), (300, 4)])
def test_a_days_referrals_are_negative_binomial(rate, dispersion):
    chances = referral_count_chances(rate, dispersion)
    law = stats.poisson(rate) if dispersion == 1 else stats.nbinom(rate / (dispersion - 1), 1 / dispersion)
    assert chances == pytest.approx(law.pmf(np.arange(len(chances))), abs=1e-12)


@pytest.mark.slow
def test_sampled_referrals_have_the_problems_rates_and_bursts():
    env = gym.make(BOOKING, max_episode_steps=-1)
    env.reset(seed=0)
    days, courses, today = Counter(), Counter(), 0
    for _ in range(20_000):
        days[today] += 1
        courses[env.unwrapped.state.category, env.unwrapped.state.days] += 1
        env.step(0)
        today += int(env.unwrapped._batch.outcomes[0, DAYS_PASSED])
    counts = np.array([days[day] for day in range(1, today)])
    assert counts.mean() == pytest.approx(2.64, rel=0.03)
    assert counts.var() / counts.mean() == pytest.approx(1.5, rel=0.06)
    assert courses[0, 5] / today == pytest.approx(1.1 * 0.2, rel=0.08)


def test_a_rooms_use_and_overtime_are_its_booked_minutes():
    only = {"name": "x", "arrival_rate": 5, "days": 1, "minutes": 20, "due": 0}
    rooms = [{"name": "A", "minutes": 50, "overtime": 15}, {"name": "B", "minutes": 100}]
    problem = pt_gym.BookingProblem(horizon=20, room=rooms, category=[only | {"rooms": ["A"]}])
    result = baselines.simulate("earliest", problem, 3, figures=True, gap=False)
    figures = {(each.key, each.of): each.mean for each in result.figures}
    assert [figures[key, room] for room in "AB" for key in ("used", "overtime")] == pytest.approx(
        [100, 10, 0, 0]
    )
    assert "above capacity" in result.notes[0] and "154%" in result.notes[0]


@pytest.mark.parametrize("problem", ["booking-tiny", "proton-centre"])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"actions": "day-and-room", "observation": "features", "info": "plain", "scale_reward": True}],
)
def test_both_checkers_pass(problem, keywords):
    from stable_baselines3.common.env_checker import check_env as sb3_check

    check_env(gym.make(BOOKING, problem=problem, **keywords).unwrapped)
    sb3_check(gym.make(BOOKING, problem=problem, **keywords))


def test_the_native_batch_steps_as_single_environments_do():
    native, looped = (
        gym.make_vec(BOOKING, 3, mode, max_episode_steps=15, actions="day-and-room")
        for mode in (None, "sync")
    )
    assert np.array_equal(native.reset(seed=4)[0], looped.reset(seed=4)[0])
    native.action_space.seed(0)
    for _ in range(40):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), looped.step(actions)
        for one, other in zip(ours[:4], theirs[:4], strict=True):
            assert np.array_equal(one, other)


def test_every_policy_meets_the_same_referrals():
    seen = [
        baselines.simulate(name, "proton-centre", 2, record=True).transitions["observations"][:, :15]
        for name in ("earliest", "threshold-90")
    ]
    assert np.array_equal(*seen)


def test_it_renders_as_a_calendar():
    env = gym.make(BOOKING, problem="booking-tiny", render_mode="ansi")
    env.reset(options={"state": pt_gym.BookingState(1, 3, 30, 30, 1, 3, booked=[[0, 90, 45]])})
    assert "gantry |.#5.....|" in env.render()
    pixels = gym.make(BOOKING, render_mode="rgb_array")
    pixels.reset(seed=0)
    assert pixels.render().ndim == 3 and pixels.render().std() > 0


def test_like_keeps_the_scales_of_another_demand():
    busier = pt_gym.core.overrides.apply_changes(pt_gym.load_problem("proton-centre"), {"arrival_rate": "4x"})
    assert gym.make(BOOKING, problem=busier).observation_space != gym.make(BOOKING).observation_space
    assert (
        gym.make(BOOKING, problem=busier, like="proton-centre").observation_space
        == gym.make(BOOKING).observation_space
    )
    with pytest.raises(pt_gym.InputError, match="shape"):
        gym.make(BOOKING, like="booking-tiny")


@pytest.mark.parametrize("info", ["full", "plain"])
def test_indices_and_counts_in_the_info_are_integers(info):
    expected = {"category": 1, "start": 2, "room": 0, "wait": 2, "overdue": 0, "unplaced": 0, "refused": 0}
    options = {"state": pt_gym.BookingState(1, 3, 30, 30, ready=1, due=3, booked=[[0, 90]])}
    env = gym.make(BOOKING, problem="booking-tiny", info=info)
    env.reset(options=options)
    single = env.step(0)[-1]
    assert {key: value for key, value in single.items() if type(value) is int} == expected
    for problem in ("booking-tiny", ["booking-tiny"] * 2):
        envs = gym.make_vec(BOOKING, 2, problem=problem, info=info)
        envs.reset(options=options)
        batch = envs.step([0, 0])[-1]
        assert {key: values[1] for key, values in batch.items() if values.dtype == np.int64} == expected
