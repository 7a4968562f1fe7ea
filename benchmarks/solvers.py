"""The exact solver and exact scores, beside their peers."""

import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import baselines
import pt_gym
from benchmarks.timing import Finding, alone, medians, seconds
from pt_gym.admission.census import census_index
from pt_gym.core.model import _build

COMMAND = str(Path(sys.executable).with_name("pt-gym"))


def _from_scratch(problem: pt_gym.AdmissionProblem) -> None:
    """Solve a problem with empty caches, and ask for one decision."""
    _build.cache_clear()
    census_index.cache_clear()
    baselines.solve(problem).policy.admissions([0] * len(problem.categories))


def as_lists(mdp: baselines.SparseMDP) -> dict[str, list]:
    """The MDP as mdpsolver takes it."""

    def nested(values: np.ndarray | list, edges: np.ndarray) -> list:
        """Split `values` into lists at these `edges`."""
        flat = values.tolist() if isinstance(values, np.ndarray) else values
        return [flat[first:stop] for first, stop in itertools.pairwise(edges)]

    states = np.searchsorted(mdp.state_indices, np.arange(len(mdp.states) + 1))
    rows = mdp.transitions.indptr
    return {
        "rewards": nested(mdp.rewards, states),
        "tranMatProbs": nested(nested(mdp.transitions.data, rows), states),
        "tranMatColumns": nested(nested(mdp.transitions.indices, rows), states),
    }


def peers() -> Iterator[Finding]:
    """Time the admission solver against QuantEcon and mdpsolver, and check that they agree."""
    import mdpsolver
    from quantecon.markov import DiscreteDP

    problem = pt_gym.paper_problem(10, 8, 2)
    mdp = baselines.to_sparse(problem)
    truth = baselines.solve(problem).values
    theirs = DiscreteDP(*mdp)
    methods = {f"QuantEcon {name}": partial(theirs.solve, name, epsilon=1e-6) for name in ("vi", "pi", "mpi")}
    if any(np.abs(method().v - truth).max() > 1e-5 for method in methods.values()):
        raise RuntimeError("QuantEcon's values differ from ours")
    times = medians({**methods, "export": lambda: DiscreteDP(*baselines.to_sparse(problem))}, 5)
    ours = medians({"ours": partial(_from_scratch, problem)}, 201)["ours"]
    export = times.pop("export")
    building = dict.fromkeys(methods, export)

    began = time.perf_counter()
    lists = as_lists(mdp)
    listing = time.perf_counter() - began
    # Its Gauss-Seidel updates are left out: they did not finish on this MDP in several minutes.
    for algorithm in ("vi", "pi", "mpi"):
        name = f"mdpsolver {algorithm}"
        runs = []
        for _ in range(3):  # a new model each time, or it would start from its last answer
            solver = mdpsolver.model()
            loading = seconds(partial(solver.mdp, discount=mdp.discount, **lists))
            runs.append(seconds(partial(solver.solve, algorithm=algorithm, tolerance=1e-6)))
        if np.abs(np.array(solver.getValueVector()) - truth).max() > 1e-4:
            raise RuntimeError(f"the values of {name} differ from ours")
        times[name] = float(np.median(runs))
        building[name] = export + listing + loading
    for peer in ("QuantEcon", "mdpsolver"):
        name = min((name for name in times if name.startswith(peer)), key=times.__getitem__)
        yield Finding(f"{name}, its fastest", f"{1e3 * times[name]:.0f} ms; {building[name]:.2f} s to build")
    solving = min(times.values()) / ours
    whole = min(times[name] + building[name] for name in times) / ours
    yield Finding(
        "solve k10-q8-p2", f"{1e3 * ours:.2f} ms, {solving:.0f}× the faster solve", "50×", solving >= 50
    )
    yield Finding("with their construction", f"{whole:.0f}×", "300×", whole >= 300)


def scaling() -> Iterator[Finding]:
    """Measure the admission solver's time and memory on large problems, and its gain from two threads."""
    small = 352_717
    large = 20_030_011
    times = medians(
        {
            "small": partial(baselines.solve, "k10-q12-p2", threads=1),
            "one": partial(baselines.solve, "k10-q20-p2", threads=1),
            "two": partial(baselines.solve, "k10-q20-p2", threads=2),
        }
    )
    per_small = times["small"] / small
    per_large = times["one"] / large
    gain = times["one"] / times["two"]
    measured = f"{1e9 * per_large:.0f} ns a state, {per_large / per_small:.2f}× that of k10-q12-p2"
    yield Finding("solve k10-q20-p2, one thread", measured, "2×", per_large <= 2 * per_small)
    yield Finding("two threads", f"{times['two']:.2f} s, {gain:.2f}× one", "1.5×", gain >= 1.5)
    category = "dict(mix=0.5, days=30, arrival_rate=%s, penalty=5)"
    wide = f"baselines.solve(dict(capacity=1000, category=[{category}] * 2))"
    for name, call, limit in (
        ("k10-q20-p2", "baselines.solve('k10-q20-p2')", 1),
        ("k10-q25-p2", "baselines.solve('k10-q25-p2')", 4),
        ("k5-q60-p2", "baselines.solve('k5-q60-p2')", None),
        ("K = 2, Q = 1,000, rates 1", wide % 1, None),
        ("K = 2, Q = 1,000, rates 300", wide % 300, None),
    ):
        took, peak = np.median(
            [alone(f"baselines.solve('example')\nwork = lambda: {call}") for _ in range(3)], axis=0
        )
        target, met = (f"{limit} GB", bool(peak < limit)) if limit else ("", None)
        yield Finding(f"solve {name}", f"{took:.2f} s, {peak:.2f} GB", target, met)


def start_up() -> Iterator[Finding]:
    """Time the command line: with and without compiled kernels, its help, and its exit on Ctrl-C."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}

        def run(*arguments: str) -> None:
            subprocess.run([COMMAND, *arguments], env=environment, check=True, capture_output=True)

        cold = seconds(partial(run, "solve"))
        times = medians({"solve": partial(run, "solve"), "help": partial(run, "--help")})
    yield Finding("first `pt-gym solve`, which compiles", f"{cold:.1f} s")
    yield Finding("later `pt-gym solve`", f"{times['solve']:.2f} s", "about 1 s", times["solve"] < 1.5)
    yield Finding("`pt-gym --help`", f"{times['help']:.2f} s")
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore"
    with subprocess.Popen([COMMAND, "solve", "k10-q25-p2"], stderr=subprocess.PIPE) as solving:
        assert solving.stderr is not None
        solving.stderr.readline()
        time.sleep(0.5)
        solving.send_signal(signal.SIGINT)
        yield Finding("from Ctrl-C to exit, solving k10-q25-p2", f"{seconds(solving.wait):.2f} s")


def scoring() -> Iterator[Finding]:
    """Time the exact score of a PPO agent against the agent's own predictions."""
    import gymnasium as gym
    from stable_baselines3 import PPO

    from pt_gym.common.solution_cache import shrink_to

    env = gym.make("ProtonAdmission-v0", problem="k10-q12-p2")
    model = PPO("MlpPolicy", env, seed=0)
    observations = census_index(10, 12).censuses().astype(np.float32)

    def predict(size: int) -> None:
        """Predict an action for every census, in batches of this size."""
        for first in range(0, len(observations), size):
            model.predict(observations[first : first + size], deterministic=True)

    def evaluate() -> None:
        shrink_to(0)
        baselines.evaluate(model, env)

    times = medians(
        {"ours": evaluate} | {str(size): partial(predict, size) for size in (2048, 8192, 65536, 10**6)}
    )
    ours = times.pop("ours")
    ratio = ours / min(times.values())
    measured = f"{ours:.2f} s with the solve, {ratio:.2f}× `predict` at its best batch size"
    yield Finding("`evaluate` PPO on k10-q12-p2", measured, "1.5×", ratio <= 1.5)
