import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import pytest
from hypothesis import example, given
from scipy import stats

import baselines
import pt_gym
from tests.helpers.reference import Admission, admission_problems, with_categories


@pytest.fixture(scope="module")
def quantecon(tmp_path_factory):
    """QuantEcon's solvers, with a Numba cache that no other process shares.

    Its import compiles ufuncs, each cached as two files. Where two workers import it at once, one can write
    the kernel and the other the wrapper, and every later import aborts the process.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "CACHE_DIR", str(tmp_path_factory.mktemp("quantecon")))
        from quantecon import markov
    return markov


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "empty", "value"),
    [
        ("k10-q6-p1", 262.612540721, 124.975468561),
        ("k10-q6-p2", 207.457540721, 93.602398832),
        ("k10-q6-p3", 228.815540721, 102.937918296),
        ("k10-q8-p2", 293.027540721, None),
        ("k10-q10-p2", 375.597540721, None),
        ("k5-q20-p2", 802.957241852, None),
        ("k10-q20-p2", 796.447540721, None),
    ],
)
def test_reference_values(name, empty, value):
    solution = baselines.solve(name)
    assert solution.value_of([0] * len(solution.problem.categories)) == pytest.approx(empty, abs=1e-8)
    assert value is None or solution.value == pytest.approx(value, abs=1e-8)


def test_the_examples_values():
    expected = [114.587235, 84.587235, 74.587235, 44.587235, 44.587235, 34.587235, 30, 30, 30, 30, 0]
    assert baselines.solve("example").values == pytest.approx(expected, abs=1e-6)


ALONE = {"mix": 1, "days": 9, "arrival_rate": 0, "penalty": 3}


@pytest.mark.slow
@given(admission_problems())
@example(pt_gym.load_problem({"capacity": 1, "fill_reward": -5, "category": [ALONE]}))
@example(with_categories("example", penalty=1e12).model_copy(update={"fill_reward": -40}))
@example(with_categories("example", arrival_rate=0))
def test_both_solvers_agree_with_quantecon_and_plain_enumeration(quantecon, problem):
    plain = Admission(problem)
    expected = pytest.approx([*plain.optimal_values(), 0], abs=1e-9, rel=1e-12)
    solution, iterated = baselines.solve(problem), baselines.value_iteration(problem, epsilon=1e-10)
    assert solution.values == expected
    assert iterated.values == expected
    assert quantecon.DiscreteDP(*baselines.to_sparse(problem)).solve("policy_iteration").v == expected
    assert solution.value == pytest.approx(plain.start @ solution.values[:-1], abs=1e-9)
    assert iterated.value == pytest.approx(solution.value, abs=1e-9)


@given(admission_problems(penalties=(0, 0.5, 7, 40)))
def test_all_actions_are_ranked_by_their_true_values(problem):
    plain, solution = Admission(problem), baselines.solve(problem)
    values = plain.optimal_values()
    for state in plain.states:
        true = {a: plain.action_value(values, state, a) for a in plain.actions(state)}
        ranked = solution.ranked_actions(state, 1000)
        assert [action.value for action in ranked] == pytest.approx(
            sorted(true.values(), reverse=True), abs=1e-8
        )
        assert {action.admissions: action.value for action in ranked} == pytest.approx(true, abs=1e-8)
        assert solution.action_value(state, solution.policy.admissions(state)) == pytest.approx(
            ranked[0].value
        )


def test_value_iteration_keeps_its_history_and_owns_up_to_its_cap():
    solution = baselines.value_iteration("example")
    assert solution.converged
    assert not solution.history[0].any()
    assert solution.history[1][0] == pytest.approx(110 - 8 * 0.5 - 6 * 0.5)  # admitting (2, 1)
    with pytest.warns(RuntimeWarning, match="cap of 1 sweeps"):
        assert not baselines.value_iteration("example", max_iterations=1).converged


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0, 3, 300, 900])
def test_a_thousand_slots_at_any_rate(rate):
    """Without a penalty, and with equal courses, two categories behave as one, which is a short recursion."""
    same = with_categories("example", arrival_rate=rate / 2, penalty=0, days=30)
    problem = same.model_copy(update={"capacity": 1000, "fill_reward": -1e5})
    chances, values, worth = stats.poisson.pmf(np.arange(1000), rate), np.zeros(1000), np.zeros(1000)
    waiting = np.zeros(1000)
    for level in reversed(range(1000)):
        ahead = 0.95 * chances[1 : 1000 - level] @ values[level + 1 :]
        values[level] = max(
            ahead / (1 - 0.95 * chances[0]), worth[level + 1 :].max(initial=-1e9) - 30 * level
        )
        worth[level] = 30 * level + ahead + 0.95 * chances[0] * values[level]
    assert baselines.solve(problem).value == pytest.approx(values.mean(), rel=1e-12)

    # Admitting nobody runs through the whole Poisson sum.
    costly = with_categories(same, penalty=1).model_copy(
        update={
            "capacity": 1000,
            "category": [
                same.categories[0].model_copy(update={"mix": 0, "penalty": 1, "arrival_rate": rate}),
                same.categories[1].model_copy(update={"mix": 1, "arrival_rate": 0}),
            ],
        }
    )
    days = np.zeros(1000)
    for level in reversed(range(1000)):
        # Each patient there now costs one for each of `days`; `waiting` is the cost of those to come.
        later, quiet = chances[1 : 1000 - level], 1 - 0.95 * chances[0]
        days[level] = (1 + 0.95 * later @ days[level + 1 :]) / quiet
        waiting[level] = (
            0.95 * later @ (waiting[level + 1 :] + np.arange(1, 1000 - level) * days[level + 1 :]) / quiet
        )
    expected = -(waiting + np.arange(1000) / 2 * days).mean()
    assert baselines.evaluate("none", costly).value == pytest.approx(expected, rel=1e-10)


def test_the_result_does_not_depend_on_the_threads():
    one, three = (baselines.solve("k10-q13-p3", threads=threads) for threads in (1, 3))
    assert one.value == three.value
    assert np.array_equal(one.values, three.values)


def solved_value(name):
    return baselines.solve(name, threads=2).value


@pytest.mark.slow
@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_it_works_in_a_worker_and_beside_torch(method):
    import torch

    threads = torch.get_num_threads()
    here = solved_value("k10-q12-p2")
    assert torch.get_num_threads() == threads
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(solved_value, "k10-q12-p2").result(120) == here


def test_an_interrupt_stops_it_between_chunks():
    reports = []

    def interrupt(task, done, total):
        reports.append(done / total)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        baselines.solve("k10-q20-p2", progress=interrupt)
    assert len(reports) == 1
    assert reports[0] < 0.01


@pytest.mark.parametrize(
    "call", [baselines.solve, baselines.value_iteration, lambda p: baselines.evaluate("fill", p)]
)
@pytest.mark.parametrize("name", ["k10-q40-p2", "k10-q100-p2", "k10-q10000-p2"])
def test_too_large_is_refused_with_the_count_the_memory_and_what_works(call, name):
    with pytest.raises(pt_gym.TooLargeError, match=r"[\d,]{13,} states.* GB.*simulate"):
        call(name)


def test_the_export_is_refused_before_it_is_built():
    with pytest.raises(pt_gym.TooLargeError, match="Exporting k10-q15-p2"):
        baselines.to_sparse("k10-q15-p2")
