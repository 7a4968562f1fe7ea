import itertools
import json

import numpy as np
import pytest

import baselines
import pt_gym
from baselines.clinic.bounds import lagrangian_schedule, penalised
from baselines.clinic.bounds.fluid import fluid_plan
from baselines.clinic.bounds.hindsight import draw_referrals, hindsight
from baselines.clinic.bounds.information_penalty import (
    KNOTS,
    TREATMENT_KNOTS,
    WAITING_KNOTS,
    knot_shares,
    signals,
)
from baselines.clinic.bounds.integrality_loss import DayProblem, least_loss, with_usable_limits
from baselines.clinic.tuning.search import parameters_key
from pt_gym.clinic.model import ClinicModel
from pt_gym.clinic.warm_up import mean_stays
from pt_gym.core.batch import Batch
from pt_gym.core.model import model_for
from pt_gym.core.overrides import apply_changes
from pt_gym.core.random_streams import SIMULATION, episode_keys
from pt_gym.problem_files.model_entries import presets
from tests.helpers.reference import with_categories


@pytest.fixture
def quick(monkeypatch, tmp_path):
    """Short sample paths and descents, which loosen the bound and leave it true."""
    monkeypatch.setenv("PT_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(penalised, "_path_days", lambda _: 600)
    monkeypatch.setattr(penalised, "_fitting_paths", lambda _: 4)
    monkeypatch.setattr(penalised, "_FIT_ROUNDS", 60)
    monkeypatch.setattr(lagrangian_schedule, "_ROUNDS", 120)
    monkeypatch.setattr(lagrangian_schedule, "_WHOLE_ROUNDS", 40)


def random_clinic(seed):
    generator = np.random.default_rng(seed)
    pick = lambda *options: options[generator.integers(len(options))]  # noqa: E731
    categories = [
        {
            "mix": mix,
            "days": pick(1, 2, 3, 4),
            "arrival_rate": pick(0.2, 0.6, 1.5),
            "penalty": pick(0, 1, 4),
            "max_wait": pick(0, 1, 2),
            "waiting_room": pick(1, 2),
            "waiting_cost": pick(0, 0.1, 1),
            "lost_cost": pick(0, 1, 6),
            "dropout": pick(0, 0.3),
            "uses": {"a": pick(1, 1.5, 2), "b": pick(0, 0.7)},
        }
        for mix in pick((1,), (0.5, 0.5), (0.7, 0.3), (0.2, 0.8))
    ]
    return {"resources": {"a": pick(2, 3.2, 4), "b": pick(1, 1.5)}, "category": categories}


@pytest.mark.parametrize("name", ["look-ahead", "first-come"])
def test_each_weight_charges_a_real_policy_nothing_on_average(name):
    model, policy = model_for("small"), baselines.policy(name, "small")
    batch = Batch(model, 200)
    batch.keys[:] = episode_keys(0, SIMULATION, 0, 200)
    batch.start(batch.all)
    post_states, referred = [], []
    for _ in range(150):
        batch.decisions = policy.decide(batch.states)
        post_states.append(model.post_decision_states(batch.states, batch.decisions)[0])
        batch.step(batch.all)
        referred.append(batch.outcomes[:, model.metrics["referred"]].astype(int))
    knots = np.zeros((model.state_size, model.categories, KNOTS))
    for k, c in enumerate(model.problem.categories):
        treating, waiting = (edges[k : k + 2] for edges in (model.rules.treating, model.rules.waiting))
        knots[treating[0] : treating[1], k, :TREATMENT_KNOTS] = knot_shares(c.days - 1, TREATMENT_KNOTS)[::-1]
        knots[waiting[0] + 1 : waiting[1], k, TREATMENT_KNOTS:] = knot_shares(c.max_wait, WAITING_KNOTS)
    held = np.array(post_states[1:]) @ knots.reshape(model.state_size, -1)
    penalty_signals = np.array([signals(model, each) for each in np.transpose(referred, (1, 2, 0))])

    def errors_from_zero(held, penalty_signals):
        charges = np.einsum("teh,est->ehs", held, penalty_signals)
        return np.abs(charges.mean(axis=0)) / (charges.std(axis=0) / np.sqrt(len(charges)) + 1e-12)

    assert errors_from_zero(held, penalty_signals).max() < 4.5
    assert errors_from_zero(held[1:], penalty_signals[..., :-1]).max() > 20  # as if it saw one night ahead


def test_a_signal_looks_no_further_than_its_night():
    model, generator = model_for("one-room"), np.random.default_rng(0)
    first, second = generator.poisson(1, (2, 6, 100))
    second[:, :51] = first[:, :51]
    assert np.array_equal(signals(model, first)[:, :50], signals(model, second)[:, :50])


@pytest.mark.slow
def test_a_patient_pays_from_the_night_after_each_decision():
    category = {"mix": 1, "days": 3, "arrival_rate": 1, "penalty": 0, "max_wait": 0, "lost_cost": 50}
    model = model_for({"resources": {"a": 99}, "category": [category | {"uses": {"a": 1}}]})
    path = lagrangian_schedule.SamplePath(lagrangian_schedule.Relaxation(model), 1, 30)
    counts = draw_referrals(model.arrivals.cumulative, model.arrivals.log, 1, 33)
    held = path.improve(np.zeros((KNOTS, 32)), 1e-3)[1]
    assert held[0, :30] == pytest.approx(counts[0, :30])
    assert held[1, 1:31] == pytest.approx(counts[0, :30])
    assert path.signals[0] == pytest.approx(counts[0, 1:] - 1)


@pytest.mark.slow
@pytest.mark.parametrize("room", [None, 2])
def test_without_a_penalty_the_prices_descend_to_the_hindsight_programme(room):
    model = model_for(with_categories("small", dropout=0.1, waiting_room=room))
    relaxation, days, rewards = lagrangian_schedule.Relaxation(model), 500, []
    per_referral = np.maximum(
        fluid_plan(model).daily_value * mean_stays(model.problem), -model.rules.lost_cost
    )
    for key in episode_keys(0, SIMULATION, 0, 2):
        path = lagrangian_schedule.SamplePath(relaxation, key, days)
        free = np.zeros((KNOTS * model.categories, path.signals.shape[1]))
        total = min(path.improve(free, 0.99**turn)[0] for turn in range(600))
        rewards.append(relaxation.unit * total - (path.referred - days * model.rates) @ per_referral)
    assert 0 <= np.mean(rewards) / days - hindsight(model, 2).value < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_the_search_finds_the_best_whole_census(seed):
    generator = np.random.default_rng(seed)
    count = 1 + seed % 4
    uses = generator.choice([0, 0.4, 0.7, 1], (count, 2))
    day = DayProblem(
        generator.random(count), generator.dirichlet(np.ones(count)), uses, generator.uniform(1, 7, 2)
    )
    most = generator.integers(0, 7, count).astype(float)
    leaning = day.penalty * np.clip(generator.normal(size=count), -1, 1)
    price, scarcity = (np.maximum(generator.normal(0.2, 0.5, size), 0) for size in (2, count))

    def loss(census):
        surplus, idle = census - day.mix * census.sum(), day.limits - census @ uses
        mix = day.penalty @ np.abs(surplus) - leaning @ surplus
        return price @ idle + mix + scarcity @ (most - census) if idle.min() >= 0 else np.inf

    best = min(loss(np.array(each)) for each in itertools.product(*(range(int(n) + 1) for n in most)))
    found, prices = np.zeros(count, np.int64), np.concatenate([price, leaning, scarcity])
    assert least_loss(day, prices, most, 100.0, found) == pytest.approx(best, abs=1e-6)
    assert loss(found) == pytest.approx(best, abs=1e-6)
    assert least_loss(day, prices, most, best / 2, found) == best / 2


@pytest.mark.parametrize(
    ("uses", "limit", "usable"),
    [((60, 0), 220, 180), ((24, 36), 965, 960), ((0.1, 0.1), 0.3, 0.3), ((1, 2**0.5), 3.3, 3.3)],
)
def test_a_limit_is_rounded_to_what_whole_patients_can_use(uses, limit, usable):
    category = {"mix": 0.5, "days": 2, "arrival_rate": 1, "penalty": 1, "max_wait": 0}
    categories = [category | {"uses": {"a": use, "b": 1}} for use in uses]
    model = model_for({"resources": {"a": limit, "b": 9}, "category": categories})
    assert with_usable_limits(model).rules.limits == pytest.approx([usable, 9])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), [("tiny", 2.513337950), ("small", 3.004006982)])
def test_the_bound_lies_between_the_optimum_and_hindsight(quick, name, optimum):
    low, high = penalised.penalised(model_for(name), 16).interval
    assert optimum < low < high < hindsight(model_for(name)).value


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_never_below_the_optimum_of_a_random_clinic(quick, seed):
    problem = random_clinic(seed)
    bound = penalised.penalised(model_for(problem), 8)
    # Some of these bounds are exact, and then half of all samples fall below the optimum.
    assert bound.value + 2 * (bound.interval[1] - bound.value) >= baselines.solve(problem).value - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-10, 1e20])
def test_the_bound_is_the_same_in_any_unit(quick, unit):
    problem = with_categories("tiny", arrival_rate=0.7)
    scaled = apply_changes(problem, {"uses.slots": unit, "resources.slots": 3 * unit})
    ours, theirs = (penalised.penalised(model_for(each), 2).value for each in (scaled, problem))
    assert ours == pytest.approx(theirs, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        {"lost_cost": 1e20},
        {"penalty": 1e20},
        {"waiting_cost": 1e20},
        {"resources.slots": 0},
        {"arrival_rate": 0},
        {"category.urgent.arrival_rate": 0},
    ],
)
def test_extremes_leave_the_bound_true(quick, change):
    problem = apply_changes(pt_gym.load_problem("tiny"), change)
    bound = penalised.penalised(model_for(problem), 4)
    assert baselines.solve(problem).value <= bound.interval[1] + 1e-9
    assert bound.value <= baselines.upper_bound(problem).value


def test_a_new_problem_is_fitted_once(quick, tmp_path):
    model, runs = model_for(with_categories("tiny", arrival_rate=0.7)), []
    for _ in range(2):
        tasks = set()
        runs.append((penalised.penalised(model, 2, 0, lambda task, *_, seen=tasks: seen.add(task)), tasks))
    (first, first_tasks), (second, second_tasks) = runs
    assert first_tasks - second_tasks == {"fitting the penalty"}
    assert first.value == second.value
    (saved,) = tmp_path.glob("penalty-*.json")
    assert "routine" not in saved.read_text()


def test_every_preset_ships_with_its_penalty():
    shipped = json.loads(penalised.SHIPPED.read_text())
    for model in map(model_for, presets()):
        if isinstance(model, ClinicModel):
            assert parameters_key(model, penalised.NAME) in shipped
            assert penalised.penalty_weights(model)[0].any()


@pytest.mark.parametrize("options", [{"episodes": 1}, {"seed": -1}])
def test_bad_options_are_named(options):
    with pytest.raises(pt_gym.InputError) as caught:
        penalised.penalised(model_for("tiny"), **options)
    assert caught.value.field in options


@pytest.mark.parametrize(
    ("count", "days", "message"),
    [(50, 5, "at most 40 categories"), (10, 200, "counts of patients"), (40, 5, "bound would need")],
)
def test_too_much_work_is_refused(monkeypatch, count, days, message):
    monkeypatch.setenv("PT_GYM_MEMORY_GB", "0.3")
    category = {"mix": 1 / count, "days": days, "arrival_rate": 1, "penalty": 1, "max_wait": 2}
    problem = {"resources": {"a": 100}, "category": [category | {"uses": {"a": 1}}] * count}
    with pytest.raises(pt_gym.TooLargeError, match=message):
        penalised.penalised(model_for(problem))
