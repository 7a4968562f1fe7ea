import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agents
import baselines
import pt_gym
from baselines.booking.bounds import Stretch, least_cost
from baselines.booking.policies import protect
from baselines.booking.policies import protect_kernel as reserves
from baselines.booking.tuning.targets import share_on_time_alone
from baselines.tuning.evolution import SHIPPED
from pt_gym.core.model import model_for
from tests.helpers.plain_booking import WEEK, booking_problems
from tests.test_pt_gym.booking.test_dynamics import play


def small(weekdays=WEEK[:3], **routine):
    """Two rooms, a short week, overtime, and bursts."""
    return pt_gym.BookingProblem(
        horizon=2,
        dispersion=1.3,
        calendar={"weekdays": weekdays},
        room=[
            {"name": "A", "minutes": 30},
            {"name": "B", "minutes": 10, "overtime": 20, "overtime_cost": 0.1},
        ],
        category=[
            {
                "name": "urgent",
                "urgent": True,
                "arrival_rate": 0.4,
                "days": 1,
                "minutes": 30,
                "due": 0,
                "rooms": ["A"],
            },
            {
                "name": "routine",
                "arrival_rate": 0.4,
                "days": 2,
                "minutes": 30,
                "due": 1,
                "late_cost": 2,
                **routine,
            },
        ],
    )


@pytest.mark.slow
def test_the_reference_values_of_booking_tiny():
    assert baselines.solve("booking-tiny").value == pytest.approx(-6.486215321, abs=1e-9)
    assert baselines.evaluate("earliest", "booking-tiny").value == pytest.approx(-9.182743763, abs=1e-9)
    assert baselines.evaluate("optimal", "booking-tiny").gap == 0


@pytest.mark.parametrize(
    "routine",
    [{}, {"refusal_cost": 4}, {"days_between": 2, "start_on": ["mon", "wed"], "waiting_cost": [[2, 3]]}],
)
@pytest.mark.parametrize("name", ["optimal", "earliest", "threshold-50", "random"])
def test_exact_values_agree_with_simulation_and_the_bounds(name, routine):
    problem = small(**routine)
    score, result = baselines.evaluate(name, problem), baselines.simulate(name, problem, 1_500)
    assert abs(score.value - result.mean) < result.interval[1] - result.interval[0]
    assert abs(score.gap - result.gap) <= result.gap_interval[1] - result.gap_interval[0]
    assert score.value <= baselines.solve(problem).value + 1e-9 < baselines.upper_bound(problem).value


@pytest.mark.slow
def test_the_hindsight_bound_lies_between_the_optimum_and_the_fluid_bound():
    bound = baselines.upper_bound("booking-tiny", "hindsight", episodes=4)
    assert baselines.solve("booking-tiny").value < bound.interval[0]
    assert bound.interval[1] < baselines.upper_bound("booking-tiny").value == pytest.approx(-0.44)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_no_schedule_costs_less_than_hindsight(problem, seed):
    model, heads, days, cost = model_for(problem), [], [], 0.0

    def choose(env, _):
        heads.append(model.read_state(env.unwrapped.state)[: model.rules.cells])
        return 0

    for plain, course, _, _, _, _ in play(problem, "day", seed, choose, 25):
        days.append(plain.today)
        cost += plain.book(course, plain.place(course, 0))
    empty = np.zeros((len(model.rules.regular), model.rules.window), np.int64)
    assert 0 <= least_cost(model, Stretch(np.array(heads), np.array(days), 0, empty)) + 1e-6 <= cost + 1e-5


def test_hindsight_lets_the_urgent_referral_go_first():
    model = model_for("booking-tiny")
    routine, urgent = [0, 0, 1, 3, 30, 30, 1, 3], [0, 0, 0, 1, 30, 30, 0, 0]
    booked = np.array([[0, 60, 0, 0, 0, 0, 0, 0]])
    assert least_cost(
        model, Stretch(np.array([routine, urgent]), np.array([0, 1]), 0, booked)
    ) == pytest.approx(2)


def test_the_fluid_bound_prices_an_overloaded_room():
    only = {"name": "x", "arrival_rate": 2, "days": 1, "minutes": 30, "due": 0, "refusal_cost": 60}
    bound = baselines.upper_bound(
        pt_gym.BookingProblem(horizon=3, room=[{"name": "A", "minutes": 45}], category=[only])
    )
    assert (bound.value, bound.prices) == (pytest.approx(-15), {"A": pytest.approx(1)})


def test_a_real_centre_is_refused_by_the_solver_at_once():
    with pytest.raises(pt_gym.TooLargeError, match="too many calendars"):
        baselines.solve("proton-centre")


@pytest.mark.slow
@settings(max_examples=60)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_protect_does_what_its_tables_say(problem, seed):
    model = model_for(problem)
    layout = protect.Layout(model)
    numbers = layout.tables(np.random.default_rng(seed).normal(size=(1, layout.size)))

    def choose(env, _):
        states = model.read_state(env.unwrapped.state)[None]
        return model.encoding("day-and-room").encode(states, reserves.decide(model.rules, numbers, states))[0]

    for plain, course, _, _, reward, info in play(problem, "day-and-room", seed, choose, 40):
        placed = plain.protect(course, numbers)
        assert (info["start"], info["room"]) == (
            (placed[0], problem.room.index(placed[1])) if placed else (-1, -1)
        )
        assert reward == pytest.approx(-plain.book(course, placed))


@pytest.mark.slow
def test_protect_ships_tuned_and_meets_the_target_that_can_be_met():
    for name in ("booking-tiny", "booking-small", "booking-medium", "saure-2012", "proton-centre"):
        assert protect.parameters_key(model_for(name)) in SHIPPED.read_text()
    table = baselines.compare(["protect", "earliest"], "proton-centre", 300)
    on_time = {each.of: each for each in table["protect"].figures if each.key == "on_time"}
    assert on_time["emergency"].interval[1] > 95 and table["earliest"].difference_interval[1] < -10
    assert 80 < on_time["paediatric"].mean < 95
    assert any("target of paediatric, 95% on time, is out of reach" in note for note in table.notes)
    assert "per day late" in str(table.policies["protect"])


@pytest.mark.slow
def test_tuning_gives_up_reward_for_a_target():
    def centre(target):
        usual = {"arrival_rate": 0.5, "minutes": 30, "late_cost": 1}
        categories = [
            usual
            | {"name": "child", "days": 1, "due": 0, "target": target, "waiting_cost": 0.1, "late_cost": 0.1},
            usual | {"name": "adult", "days": 6, "ready": 2, "due": 3},
        ]
        return pt_gym.BookingProblem(horizon=30, room=[{"name": "A", "minutes": 150}], category=categories)

    shares = []
    for target in (None, 0.8):
        model = model_for(centre(target))
        numbers = protect.Layout(model).tables(protect.tune(model, generations=20)[None, :-2])
        rule = baselines.core.policies.Rule(
            model, "tuned", lambda m, states, n=numbers: reserves.decide(m.rules, n, states)
        )
        figures = baselines.simulate(rule, model.problem, 400, figures=True, gap=False).figures
        shares += [each.mean for each in figures if (each.key, each.of) == ("on_time", "child")]
    assert shares[0] < 70 and shares[1] > 79


def test_threshold_waits_and_keeps_its_share():
    rule = baselines.policy("threshold-70", "booking-tiny")
    routine, urgent = (1, 3, 30, 30, 1, 6), (0, 1, 30, 30, 0, 0)
    assert rule.admissions(pt_gym.BookingState(*routine)).tolist() == [3, 0]
    assert rule.admissions(pt_gym.BookingState(*routine, booked=[[0, 0, 0, 60]])).tolist() == [4, 0]
    assert rule.admissions(pt_gym.BookingState(*urgent, booked=[[60]])).tolist() == [0, 0]
    with pytest.raises(pt_gym.InputError, match="from 1 to 100"):
        baselines.policy("threshold-101", "booking-tiny")


def test_rollout_improves_on_earliest():
    better = baselines.rollout("earliest", small(), futures=32, horizon=8)
    assert baselines.evaluate(better, small()).gap < baselines.evaluate("earliest", small()).gap / 2


def test_a_function_may_name_a_day_a_room_or_refuse():
    problem = small(refusal_cost=4)
    state = pt_gym.BookingState(1, 2, 30, 30, 0, 1)
    for answer, booking in ((1, [1, 0]), ((0, "B"), [0, 1]), ((2, 1), [2, 1]), ("refuse", [-1, -1])):
        assert (
            baselines.policy(lambda _, answer=answer: answer, problem).admissions(state).tolist() == booking
        )
    with pytest.raises(pt_gym.InputError, match="unknown room 'C'"):
        baselines.simulate(lambda _: (0, "C"), problem, 1)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo"])
def test_ppo_learns_to_beat_earliest(algo):
    agent = agents.train("booking-tiny", algo, steps=40_000, settings={"n_steps": 32})
    assert baselines.evaluate(agent, "booking-tiny").gap < 40  # earliest is 41.6% off


@pytest.mark.slow
def test_bid_prices_learn_resume_and_survive_their_file(tmp_path):
    short = {"settings": {"referrals": 1_000}, "checkpoint": tmp_path / "run"}
    first = agents.train("proton-centre", steps=100_000, **short)
    agent = agents.train("proton-centre", steps=400_000, **short)
    agent.save(tmp_path / "a.agent")
    table = baselines.compare(
        {"new": agent, "read": agents.load(tmp_path / "a.agent"), "plain": "earliest"}, "proton-centre", 40
    )
    assert first.steps < agent.steps and table["new"].mean == table["read"].mean
    assert table["plain"].difference_interval[1] < 0


@settings(max_examples=15)
@given(st.booleans().flatmap(booking_problems), st.integers(0, 99))
def test_without_prices_the_agent_takes_the_cheapest_booking(problem, seed):
    from agents.algorithms.bid_prices import BidPriceLearner, BidPrices

    model = model_for(problem)
    arrays = BidPriceLearner(model, {"step": 1, "population": 4}, 0).arrays()
    free = BidPrices(arrays | {"factors": 0 * arrays["factors"]})

    def choose(env, _):
        states = model.read_state(env.unwrapped.state)[None]
        return model.encoding("day-and-room").encode(states, free.decide(model, states))[0]

    for plain, course, _, _, reward, info in play(problem, "day-and-room", seed, choose, 25):
        costs = [
            plain.delay_cost(course, fit[0]) + plain.overtime(plain.sessions(course, *fit))[0]
            for fit in plain.fits(course)
        ]
        refusal = problem.categories[course["category"]].refusal_cost
        if costs:
            assert -reward == pytest.approx(min(*costs, np.inf if refusal is None else refusal))
        plain.book(
            course, (int(info["start"]), problem.room[int(info["room"])]) if info["start"] >= 0 else None
        )


def test_actions_that_cannot_name_the_room_are_not_used_in_silence(tmp_path):
    env = gym.make("ProtonBooking-v0", problem=small())
    observation, _ = env.reset(options={"state": pt_gym.BookingState(1, 2, 30, 30, 0, 1)})
    with pytest.warns(UserWarning, match="day-and-room"):
        baselines.policy(lambda _: (0, "B"), env).predict(observation)
    with pytest.raises(pt_gym.InputError, match="day-and-room"):
        baselines.simulate("protect", "proton-centre", 1, dataset=tmp_path / "centre-v0")
    assert not list(tmp_path.iterdir())


def test_refusing_the_late_can_bring_a_target_within_reach():
    only = {"name": "u", "arrival_rate": 0.9, "days": 1, "minutes": 30, "due": 1, "refusal_cost": 100}
    problem = pt_gym.BookingProblem(horizon=20, room=[{"name": "A", "minutes": 30}], category=[only])
    assert share_on_time_alone(model_for(problem), 0) == pytest.approx(0.826, abs=0.01)
