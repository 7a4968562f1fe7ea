"""No public name hands a malformed array to a kernel, which would read or write outside it.

The walk starts at what the library returns, and follows every attribute without an underscore. While it gives
a method malformed arrays, each kernel is replaced by a trap, so a missing check cannot harm this process.
"""

import contextlib
import copy
import inspect
import sys

import gymnasium as gym
import numpy as np
import pytest
from numba.extending import is_jitted

import agents
import baselines
import pt_gym
from baselines.core.policies import probe_states
from baselines.core.toolkit import toolkit
from pt_gym.booking.rules import CATEGORY, DAYS, PHASE, READY, ROOM
from pt_gym.core.batch import Batch
from pt_gym.core.encoding import Encoding
from pt_gym.core.interface import Interface
from pt_gym.core.model import model_for

PACKAGES = ("pt_gym", "baselines", "agents", "pt_planner")
ROWS = 3
ALGORITHMS = {"example": "q-learning", "tiny": "ppo", "booking-tiny": "bid-prices"}


class KernelReached(BaseException):
    pass


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in PACKAGES


def kernel_traps():
    """A context manager in which each imported kernel but the check's own raises `KernelReached`."""
    kernels = [
        (vars(module), key, value)
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in PACKAGES and name != "pt_gym.jit.array_checks"
        for key, value in vars(module).items()
        if is_jitted(value)
    ]

    def trap(*arguments):
        raise KernelReached

    @contextlib.contextmanager
    def traps():
        for names, key, _ in kernels:
            names[key] = trap
        try:
            yield
        finally:
            for names, key, value in kernels:
                names[key] = value

    return traps


def public_objects(problem):
    """What the library gives its users for one problem."""
    model = model_for(problem)
    env_id = model.entry.env_id
    shape = model.encoding().shape
    found = [
        *(baselines.policy(name, problem) for name in toolkit(model).policies if name != "rollout"),
        baselines.solve(problem),
        baselines.rollout(toolkit(model).fallback, problem, futures=2, horizon=2),
        baselines.policy(lambda state: 0 if problem == "booking-tiny" else [0, 0], problem),
        baselines.policy(baselines.from_actions(lambda seen: np.zeros((len(seen), *shape), int)), problem),
        baselines.compare(["random"], problem, 2),
        baselines.simulate("random", problem, 2, record=True, figures=True),
        baselines.upper_bound(problem, "fluid") if problem == "tiny" else None,
        agents.train(problem, ALGORITHMS[problem], steps=64),
        agents.ProtonVecEnv(problem, ROWS),
        gym.make(env_id, problem=problem).unwrapped,
        gym.make_vec(env_id, ROWS, problem=problem),
        gym.make_vec(env_id, ROWS, problem=[problem, problem]),
        Interface(model, observation="features"),
        *(model.encoding(name) for name in model.encodings),
    ]
    if problem == "example":
        found += [baselines.aggregate(problem), baselines.value_iteration(problem)]
    if problem != "booking-tiny":
        stepwise = gym.make(env_id, problem=problem, actions="one-patient")
        found += [baselines.policy(toolkit(model).fallback, stepwise), baselines.to_sparse(problem)]
        found.append(pt_gym.OnePatientPerStep(gym.make(env_id, problem=problem)))
    return found


def public_methods(thing, seen):
    """Our methods of `thing` and of all that its public attributes lead to, each with its object."""
    if id(thing) in seen:
        return
    seen[id(thing)] = thing
    assert not isinstance(thing, Batch), "methods trust a Batch, so no public object may give one out"
    if isinstance(thing, list | tuple | dict):
        for member in thing.values() if isinstance(thing, dict) else thing:
            yield from public_methods(member, seen)
    if not is_ours(type(thing)):
        return
    for name in dir(thing):
        if name.startswith(("_", "model_")):
            continue
        try:
            member = getattr(thing, name)
        except (pt_gym.InputError, AttributeError):
            continue
        assert not is_jitted(member), f"{type(thing).__name__}.{name} is a kernel"
        if not callable(member):
            # Some properties make a new object at each read, so each kind of attribute is followed once.
            if seen.setdefault((type(thing), name, type(member)), thing) is thing:
                yield from public_methods(member, seen)
        elif is_ours(member):
            yield thing, member


def array_parameters(method):
    parameters = inspect.signature(method).parameters.values()
    # A postponed annotation shows an alias's name, and not what it stands for.
    kinds = ("ndarray", "NDArray", "ArrayLike", "Any", "Ints", "Floats", "Flags", "Observations", "Dates")
    return [each.name for each in parameters if any(kind in str(each.annotation) for kind in kinds)]


def good_arguments(model, owner, method):
    """Valid arguments for a method's required parameters, by their names."""
    states = probe_states(model)[:ROWS]
    decisions = model.no_decisions(ROWS)
    interface = getattr(owner, "interface", owner if isinstance(owner, Interface) else Interface(model))
    encoding = owner if isinstance(owner, Encoding) else interface.encoding
    actions = encoding.encode(states, decisions)
    observations = interface.observe(states, decisions)
    numbers = np.zeros(ROWS, np.int64)
    is_single = method.__name__ in ("action_value", "outcome")
    takes_shown_state = method.__name__ in ("admissions", "read_state")
    known = {
        **dict.fromkeys(["states", "censuses"], states),
        **dict.fromkeys(["decisions", "chosen", "starts"], decisions),
        **dict.fromkeys(["choices", "treatments", "queues"], numbers),
        **dict.fromkeys(["observation", "observations"], observations),
        "admissions": decisions[0] if is_single else decisions,
        "state": model.show_state(states[0]) if takes_shown_state else states[0],
        "census": states[0],
        "decision": decisions[0],
        "actions": actions,
        "action": np.zeros_like(owner.action_space.sample()) if isinstance(owner, gym.Env) else actions[0],
        "decision_size": model.decision_size,
        "deterministic": True,
        "encoding_name": None,
    }
    parameters = inspect.signature(method).parameters.values()
    return {each.name: known[each.name] for each in parameters if each.default is each.empty}


def with_last(array, value):
    changed = array.astype(type(value))
    changed.flat[-1] = value
    return changed


def malformed(array):
    """Variants of a valid array, which no method may hand to a kernel."""
    yield from (None, "text", array.astype(str), np.stack([array, array])[None])
    yield from (with_last(array, value) for value in (-1, 2**62, 0.3, np.nan))
    if array.ndim:
        yield array[..., :-1] if array.ndim == 2 else np.tile(array, 2)
    if array.ndim == 2:
        yield np.hstack([array, array])


def awkward(array):
    """The same values in other forms."""
    read_only = array.copy()
    read_only.flags.writeable = False
    strided = np.repeat(array[..., None], 2, axis=-1)[..., 0]
    return [read_only, strided, array.astype(np.uint8), array.astype(">i8"), array.astype(np.float32)]


# Methods that take arrays or anything at all, and that the walk has no arguments for.
# None calls a kernel itself.
WITHOUT_KERNELS = {
    *("read", "refuse", "sample", "figures", "read_answer", "read_counts", "replayed", "poisson", "replay"),
    *("dates", "day_numbers", "is_working", "checked_actions", "checked_reset_mask"),
    *("set_attr", "env_method", "shaped_like", "with_limits_of", "comparable_problem"),
    "decode_into",  # it only indexes with NumPy, and calls `decode`
    "_refuse",  # each method that would change a frozen dict
}


def call(method, arguments):
    return method(**copy.deepcopy(arguments))


def reaches_a_kernel(traps, method, arguments):
    with traps():
        try:
            call(method, arguments)
        except KernelReached:
            return True
    return False


def faults_of(model, owner, method, traps):
    """Each way in which a method mistreats an array."""
    arguments = good_arguments(model, owner, method)
    if not reaches_a_kernel(traps, method, arguments):
        return
    arrays = {name: value for name, value in arguments.items() if isinstance(value, np.ndarray)}
    if method.__name__ == "actions_for":
        del arrays["chosen"]  # it is only passed on to `next_choices`
    if isinstance(owner, Interface) and not owner.stepwise and method.__name__ == "masks":
        del arrays["chosen"]  # it is not read
    for name, array in arrays.items():
        variants = list(malformed(array))
        if name != "states" and "states" in arrays and array.ndim:
            variants.append(array[:-1])
        for variant in variants:
            if variant is None and name == "admissions" and array.ndim == 1:
                continue  # a fill
            try:
                # A kernel that decodes actions is itself the check of their values.
                is_action = name.startswith("action") and np.shape(variant) == array.shape
                with contextlib.nullcontext() if is_action else traps():
                    call(method, arguments | {name: variant})
            except pt_gym.InputError:
                continue
            except (KernelReached, Exception) as error:
                yield f"{name}={variant!r} gives {error!r}"
            else:
                yield f"{name}={variant!r} is accepted"
        if array.dtype == np.int64 and method.__name__ != "choose":
            yield from _differences(owner, method, arguments, name)


def _differences(owner, method, arguments, name):
    if isinstance(owner, gym.Env | gym.vector.VectorEnv) or getattr(owner, "name", "") == "random":
        return  # no two calls give the same
    expected = repr(call(method, arguments))
    for variant in awkward(arguments[name]):
        if (
            np.array_equal(variant, arguments[name])
            and repr(method(**arguments | {name: variant})) != expected
        ):
            yield f"{name} as {variant.dtype} gives another result"


@pytest.mark.slow
@pytest.mark.parametrize("problem", ALGORITHMS)
def test_no_public_method_hands_a_malformed_array_to_a_kernel(problem):
    model = model_for(problem)
    objects = public_objects(problem)
    for env in objects:
        if isinstance(env, gym.Env | gym.vector.VectorEnv | agents.ProtonVecEnv):
            env.reset()
    traps = kernel_traps()
    faults = []
    tried = set()
    for owner, method in list(public_methods(objects, {})):
        parameters = inspect.signature(method).parameters
        if not array_parameters(method) or "batch" in parameters or method.__name__ in WITHOUT_KERNELS:
            continue
        name = f"{type(owner).__name__}.{method.__name__}"
        tried.add(name)
        if isinstance(owner, gym.Env):
            owner.reset(seed=0)
        faults += [f"{name}: {fault}" for fault in faults_of(model, owner, method, traps)]
    assert not faults, "\n".join(faults)
    assert {"OptimalPolicy.decide", "Agent.predict", f"{type(model).__name__}.features"} <= tried


@pytest.mark.parametrize(
    ("column", "value"), [(PHASE, 10**6), (CATEGORY, 2), (DAYS, 0), (DAYS, 99), (READY, 99)]
)
def test_a_booking_state_that_points_outside_the_rules_is_refused(column, value):
    policy = baselines.policy("threshold-85", "booking-tiny")
    states = probe_states(policy.model)
    states[5, column] = value
    with pytest.raises(pt_gym.InputError, match=f"at entry {column} of row 5"):
        policy.decide(states)


@pytest.mark.slow
def test_a_booking_in_a_room_that_does_not_exist_is_refused():
    solution = baselines.solve("booking-tiny")
    model = solution.policy.model
    decisions = model.no_decisions(1)
    decisions[0, ROOM] = model.rooms + 1
    with pytest.raises(pt_gym.InputError, match="decisions holds"):
        solution.regrets(probe_states(model)[:1], decisions)


@pytest.mark.parametrize("starts", [[[1, 0]], [1, 0]])
def test_one_row_of_starts_stands_for_every_state(starts):
    solution = baselines.solve("tiny")
    states = baselines.to_sparse("tiny").states
    one_by_one = [solution.regrets(state[None], np.array([[1, 0]]))[0] for state in states]
    assert len(states) == 1287 and max(one_by_one) > 0
    assert solution.regrets(states, starts).tolist() == one_by_one


def test_the_values_of_all_censuses_are_the_solutions_own_with_full_at_zero():
    solution = baselines.solve("example")
    censuses = baselines.to_sparse("example").states
    assert solution.values_of(censuses).tolist() == solution.values.tolist()
    assert solution.regrets(censuses[-1:], [0, 0]).tolist() == [0]


def test_choose_refuses_an_array_that_it_could_not_change():
    model = model_for("tiny")
    with pytest.raises(pt_gym.InputError, match="changed in place"):
        model.choose(probe_states(model)[:1], np.zeros((1, 2), np.int32), np.array([0]))


def test_a_rule_is_not_moved_to_a_problem_that_its_tables_do_not_cover():
    with pytest.raises(pt_gym.InputError, match="not the shape"):
        baselines.policy("protect", "booking-tiny").move_to(model_for("proton-centre"))


def test_a_clinic_is_not_seen_through_one_of_another_layout():
    with pytest.raises(pt_gym.InputError, match="like has"):
        model_for("three-rooms").shaped_like(model_for("tiny"))
