"""Measurements of what users rely on. Run as a script, it records them for the imported release."""

import inspect
import io
import json
import os
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import gymnasium as gym
import numpy as np
import typer

import agents
import agents.studies
import baselines
import pt_gym
from pt_gym_cli import main as command_line

HERE = Path(__file__).resolve().parent
PACKAGES = ("pt_gym", "baselines", "agents", "agents.studies")
DOCUMENTED = (
    "pt_gym.booking.fitting.fitted_toml",
    "pt_gym.booking.fitting.fit_log",
    "pt_gym.clinic.fitting.fitted_toml",
    "pt_gym.registry.register",
    "pt_gym.tables.courses.read_courses",
    "baselines.admission.reproduction.reproduce",
    "pt_gym.clinic.fitting.fit_log",
    "pt_gym.clinic.fitting_file.fitted_toml",
    "pt_gym.tables.referrals.read_referrals",
)
# What the docs name for adding a model.
EXTENSION_POINTS = (
    *("pt_gym.registry.ModelEntry", "pt_gym.problems.Problem", "pt_gym.model.Model", "pt_gym.figures.Ratio"),
    *("pt_gym.criteria.LongRunMean", "pt_gym.encoding.PlainEncoding", "pt_gym.encoding.Encoding"),
    *(
        "pt_gym.streams.next_episodes",
        "pt_gym.streams.uniforms",
        "pt_gym.errors.option",
        "pt_gym.batch.Batch",
    ),
    *("pt_gym.abilities.OneAtATime", "pt_gym.abilities.Searchable", "pt_gym.abilities.DailyArrivals"),
    *("pt_gym.abilities.CountsPatients", "pt_gym.reshaping.Reshaping", "baselines.toolkit.Toolkit"),
    *("baselines.toolkit.ExactSolving", "baselines.toolkit.Advising", "baselines.policies.Rule"),
    *("baselines.policies.RandomPolicy", "baselines.service.worst_served", "baselines.service.served_worse"),
)
METHODS = (
    "baselines.Booked.as_file",
    "baselines.Timetable.calendars",
    "agents.ProtonVecEnv.action_masks",
    "pt_gym.OnePatientPerStep.reset",
    "pt_gym.OnePatientPerStep.step",
    "baselines.policies.Policy.admissions",
    "baselines.policies.Policy.predict",
    "agents.agent.Agent.save",
)
ENV_IDS = ("ProtonAdmission-v0", "ProtonClinic-v0", "ProtonBooking-v0")

INPUTS = {
    "log.csv": "date,category,fractions,minutes\n"
    + "".join(
        f"{np.busday_offset('2024-01-01', n * 7 // 9)},{'ab'[n % 3 == 0]},{2 + n % 2},20\n" for n in range(90)
    )
    + "never,a,2,20\n",
    "courses.csv": "date,category,fractions,minutes,first treatment\n"
    + "".join(
        f"{np.busday_offset('2024-01-01', n)},{'ab'[n % 3 == 0]},{2 + n % 2},20,"
        f"{np.busday_offset('2024-01-01', n + n % 4)}\n"
        for n in range(160)
    ),
    "booked.csv": "label,category,start,room\nA,cns,2027-03-01,gantry-1\nB,prostate,2027-02-22,fixed-beam\n",
    "new.csv": "label,category,due date\nC,emergency,\nD,cns,2027-03-02\nA,cns,\n",
    "instance.csv": "K;1\nS;12\nno patients;2\n"
    "index;priority;noSections;admissionDay;releaseDay;dueDay;duration\n"
    "0;P3;5;0;2;10;5\n1;P1;2;1;1;2;9\nfixed appointment;0",
    "today.csv": "label,category,days left,days waited\nA,routine,1,\nB,urgent,,0\n",
    "study.toml": "seeds = [1, 2]\nsteps = 640\nepisodes = 10\n"
    '[[problems]]\nproblem = "example"\nalgorithms = ["q-learning"]\n',
}
COMMANDS = (
    "problems",
    "problems tiny",
    "problems example",
    "solve example --census 0,1",
    "solve example --method aggregate",
    "solve example --method value-iteration",
    "solve tiny",
    "simulate example --policy myopic --episodes 20",
    "simulate tiny --policy first-come --episodes 20",
    "compare example --policy optimal --policy q-learning --steps 640 --episodes 20",
    "compare three-rooms --policy first-come --episodes 4",
    "compare {stored}/fitted.toml --policy first-come --episodes 4 --replay log.csv",
    "train example --algo q-learning --steps 640 --out new.agent",
    "fit log.csv --out new.toml",
    "advise example --census 0,1 --policy fill",
    "advise tiny --patients today.csv --policy reserve",
    "what-if tiny --set resources.slots=4 --episodes 20",
    "what-if example --set capacity=5 --episodes 20",
    "benchmark study.toml --out results --workers 1",
    "reproduce --out paper --tie-seeds 1",
    "problems proton-centre",
    "solve booking-tiny",
    "simulate booking-tiny --policy protect --episodes 4",
    "compare booking-tiny --policy protect --policy earliest --episodes 4",
    "fit courses.csv --model booking --out booking.toml",
    "back-test courses.csv",
    "book proton-centre --booked booked.csv --referrals new.csv --today 2027-03-01",
    "timetable proton-centre --booked booked.csv --day 2027-03-01 --days 2 --seconds 0.05",
    "timetable booking-tiny --bookable --policy earliest --days 20 --seconds 0.01",
    "what-if booking-tiny --policy earliest --set room.minutes=90 --episodes 4",
    "replay instance.csv",
)
RESULTS = (
    "pt_gym.load_problem('example')",
    "pt_gym.load_problem('example').categories[0]",
    "pt_gym.load_problem('tiny')",
    "pt_gym.load_problem('tiny').categories[0]",
    "gym.make('ProtonAdmission-v0').unwrapped",
    "gym.make_vec('ProtonClinic-v0', 2, problem='tiny')",
    "baselines.solve('example')",
    "baselines.solve('example').ranked_actions([0, 1])[0]",
    "baselines.solve('tiny')",
    "baselines.value_iteration('example')",
    "baselines.aggregate('example')",
    "baselines.to_sparse('example')",
    "baselines.evaluate('fill', 'example')",
    "baselines.upper_bound('tiny')",
    "baselines.simulate('fill', 'example', 5)",
    "baselines.simulate('fill', 'example', 5, record=True).transitions",
    "baselines.simulate('first-come', 'tiny', 5, figures=True).figures[0]",
    "baselines.compare(['fill'], 'example', 5)",
    "baselines.compare(['fill'], 'example', 5)[0]",
    "baselines.losses('fill', 'example')",
    "baselines.losses('fill', 'example').worst[0]",
    "baselines.advise('example', [0, 1])",
    "baselines.advise('example', [0, 1]).actions[0]",
    "baselines.advise('tiny', 'today.csv')",
    "baselines.advise('tiny', 'today.csv').patients[0]",
    "baselines.what_if('example', {'capacity': [5]}, episodes=5)",
    "baselines.what_if('example', {'capacity': [5]}, episodes=5).cases[1]",
    "baselines.what_if('example', {'capacity': [5]}, episodes=5).cases[1].reward_difference",
    "baselines.policy('myopic', 'example')",
    "agents.load(stored / 'q-learning.agent')",
    "agents.studies.load_results(stored / 'study')",
    "agents.studies.load_study('study.toml')",
    "read_referrals('log.csv')",
    "fit_log(read_referrals('log.csv'))",
    "pt_gym.load_problem('proton-centre')",
    "pt_gym.load_problem('proton-centre').categories[0]",
    "pt_gym.load_problem('proton-centre').room[0]",
    "pt_gym.load_problem('proton-centre').calendar",
    "gym.make('ProtonBooking-v0').unwrapped",
    "baselines.solve('booking-tiny')",
    "baselines.policy('protect', 'booking-tiny')",
    "baselines.book('proton-centre', 'booked.csv', 'new.csv', '2027-03-01')",
    "baselines.book('proton-centre', 'booked.csv', 'new.csv', '2027-03-01').patients[0]",
    "baselines.book('proton-centre', 'booked.csv', 'new.csv', '2027-03-01').patients[0].booking",
    "baselines.timetable('proton-centre', 'booked.csv', '2027-03-01', seconds=0.01)",
    "baselines.timetable('proton-centre', 'booked.csv', '2027-03-01', seconds=0.01).days[0]",
    "baselines.timetable('proton-centre', 'booked.csv', '2027-03-01', seconds=0.01).days[0].sessions[0]",
    "baselines.bookable_minutes('booking-tiny', 'earliest', days=20, seconds=0.01)",
    "baselines.back_test('courses.csv')",
    "baselines.back_test('courses.csv').fit",
    "baselines.replay('instance.csv')",
    "baselines.replay('instance.csv').policies['earliest']",
    "read_courses('courses.csv')",
)
EPISODES = tuple(
    f"{kind} {problem} {actions}"
    for kind in ("single", "vector", "sb3", "one-patient")
    for problem, encodings in (
        ("k10-q6-p2", "slots counts flat"),
        ("tiny", "counts"),
        ("three-rooms", "counts"),
    )
    for actions in encodings.split()[: 1 if kind == "one-patient" else None]
) + tuple(
    f"{kind} {problem} {actions}"
    for kind in ("single", "vector", "sb3")
    for problem in ("booking-tiny", "proton-centre")
    for actions in ("day", "day-and-room")
)
SIMULATIONS = (
    *(f"{policy} k10-q6-p2" for policy in ("optimal", "myopic", "random", "none")),
    "optimal example",
    *(f"{policy} tiny" for policy in ("optimal", "reserve", "random")),
    *(f"first-come {preset}" for preset in ("tiny", "small", "one-room", "three-rooms", "paper-centre")),
    *(f"{policy} booking-tiny" for policy in ("optimal", "protect", "random")),
    *(f"{policy} proton-centre" for policy in ("protect", "threshold-85", "earliest")),
)


def write_inputs():
    for name, text in INPUTS.items():
        Path(name).write_text(text, encoding="utf-8")


def parameters(path):
    """Each parameter as in a signature, with `*` before one that is not positional."""
    if (thing := resolve_name(path)) is pt_gym.TooLargeError:
        return []
    found = []
    for each in inspect.signature(thing).parameters.values():
        default = (
            "" if each.default is each.empty else "=..." if callable(each.default) else f"={each.default!r}"
        )
        found.append("*" * (each.kind >= each.VAR_POSITIONAL) + each.name + default)
    return found


def registration(env_id):
    spec = gym.spec(env_id)
    return [spec.entry_point, spec.vector_entry_point, spec.max_episode_steps]


def _arguments_first(parameters):
    return sorted(parameters, key=lambda each: each.opts[0].startswith("-"))


@cache
def flags():
    """For each command, its flags, and its arguments by position, with their defaults."""
    return {
        name: [
            f"{flag if flag.startswith('-') else place}={each.default}"
            for place, each in enumerate(_arguments_first(command.params))
            for flag in each.opts + each.secondary_opts
        ]
        for name, command in typer.main.get_command(command_line.app).commands.items()
    }


def attributes(expression):
    names = {path.rpartition(".")[2]: resolve_name(path) for path in DOCUMENTED}
    result = eval(expression, globals() | names | {"stored": HERE})
    inherited = set(dir(tuple))
    for base in type(result).__mro__:
        if base.__module__.partition(".")[0] in ("pydantic", "gymnasium"):
            inherited |= set(dir(base))
    members = result if isinstance(result, dict) else set(dir(result)) - inherited
    return sorted(name for name in members if not name.startswith("_"))


def run(command):
    arguments = [word.format(stored=HERE) for word in shlex.split(command)]
    with redirect_stdout(io.StringIO()) as out, suppress(SystemExit):
        command_line.main([*arguments, "--json"])
    return json.loads(out.getvalue())


def json_keys(document, prefix=""):
    """The path of every key, where the items of a list share one."""
    if isinstance(document, list):
        return sorted({path for item in document for path in json_keys(item, prefix)})
    if isinstance(document, dict):
        return sorted(
            path
            for key, value in document.items()
            for path in (prefix + key, *json_keys(value, f"{prefix}{key}."))
        )
    return []


def episode(case):
    """Checksums of 300 seeded steps, in which every number has a weight by its place."""
    kind, problem, actions = case.split()
    env_id = f"Proton{pt_gym.load_problem(problem).model.capitalize()}-v0"
    options = {"problem": problem, "actions": actions}
    if kind == "sb3":
        env = agents.ProtonVecEnv(num_envs=3, **options)
        env.seed(7)
        observation = env.reset()
    else:
        env = gym.make_vec(env_id, 3, **options) if kind == "vector" else gym.make(env_id, **options)
        env = pt_gym.OnePatientPerStep(env) if kind == "one-patient" else env
        observation, _ = env.reset(seed=7)
    space = getattr(env, "single_action_space", env.action_space)
    sizes = np.asarray(space.nvec if hasattr(space, "nvec") else space.n)
    shape = (3, *sizes.shape) if kind in ("sb3", "vector") else sizes.shape
    places = np.arange(int(np.prod(shape))).reshape(shape)
    seen = {"observations": [observation], "rewards": [], "ends": []}
    for step in range(300):
        # Most entries are 0, so that episodes last.
        action = (step * step + 5 * places) % 13 % sizes * ((step + places) % 4 == 0)
        action = (step * step + step // 3) % sizes if kind == "one-patient" else action
        observation, reward, *ends, info = env.step(action)
        for key, value in {"observations": observation, "rewards": reward, "ends": ends}.items():
            seen[key].append(value)
        if kind == "single":
            for key in info.keys() - {"action_mask"}:
                seen.setdefault(f"info.{key}", []).append(info[key])
        if kind in ("single", "one-patient") and any(ends):
            seen["observations"].append(env.reset()[0])
    rows = {key: np.asarray(values, dtype=float).ravel() for key, values in sorted(seen.items())}
    return {key: round(float(row @ np.cos(np.arange(len(row)))), 6) for key, row in rows.items()}


def returns(case):
    return baselines.simulate(*case.split(), episodes=4, seed=3).returns.round(9).tolist()


def _booked_around(name):
    """How many days late a patient starts who needs a whole room, beside a stored table of bookings."""
    referral = {"label": "E", "category": "cns", "minutes": 970, "due date": "2027-03-01"}
    done = baselines.book("proton-centre", HERE / name, [referral], "2027-03-01", "earliest")
    return next(patient.booking.days_late for patient in done.patients if patient.label == "E")


def stored_values():
    return {
        "q-learning.agent": baselines.evaluate(agents.load(HERE / "q-learning.agent"), "example").value,
        "dqn.agent": baselines.evaluate(agents.load(HERE / "dqn.agent"), "tiny").value,
        "fitted-booking.toml": baselines.upper_bound(HERE / "fitted-booking.toml").value,
        "bookings.csv": _booked_around("bookings.csv"),
        "bookings.xlsx": _booked_around("bookings.xlsx"),
        "fitted.toml": baselines.upper_bound(HERE / "fitted.toml").value,
        "study": sum(row["exact_value"] for row in agents.studies.load_results(HERE / "study").rows()),
    }


def _store_bookings():
    referrals = [{"label": f"P{n}", "category": "cns", "notes": "=é"} for n in range(70)]
    referrals.append(
        {"label": "later", "category": "cns", "ready date": "2027-11-01", "due date": "2027-11-09"}
    )
    done = baselines.book("proton-centre", "booked.csv", referrals, "2027-03-01", "earliest")
    (HERE / "bookings.csv").write_bytes(done.as_file())
    (HERE / "bookings.xlsx").write_bytes(done.as_file(excel=True))


def _store_files():
    def interrupt(task, done, total):
        if Path("checkpoint").exists():
            shutil.copy("checkpoint", HERE / "checkpoint")

    import_module("agents.training").CHECKPOINT_SECONDS = 0.0
    agents.train("example", "q-learning", 640, checkpoint="checkpoint", progress=interrupt).save("q.agent")
    shutil.copy("q.agent", HERE / "q-learning.agent")
    agents.train("tiny", "dqn", 640, settings={"layers": [8]}).save("dqn.agent")
    shutil.copy("dqn.agent", HERE)
    run("fit log.csv --out {stored}/fitted.toml --force")
    shutil.rmtree(HERE / "study", ignore_errors=True)
    agents.run_study("study.toml", "study", workers=1)
    shutil.copytree("study", HERE / "study", ignore=shutil.ignore_patterns(".*"))


def _record():
    write_inputs()
    if not (HERE / "q-learning.agent").exists():  # stored files stay as their first release wrote them
        _store_files()
    if not (HERE / "bookings.csv").exists():
        _store_bookings()
    exported = {name: import_module(name).__all__ for name in PACKAGES}
    callables = [f"{package}.{name}" for package, names in exported.items() for name in names]
    entry_points = [path for env_id in ENV_IDS for path in registration(env_id)[:2]]
    others = (*DOCUMENTED, *EXTENSION_POINTS, *METHODS)
    surface = {
        "exported": exported,
        "signatures": {path: parameters(path) for path in (*callables, *others, *entry_points)},
        "environments": {env_id: registration(env_id) for env_id in ENV_IDS},
        "flags": flags(),
        "attributes": {expression: attributes(expression) for expression in RESULTS},
        "json": {command: json_keys(run(command)) for command in COMMANDS},
        "episodes": {case: episode(case) for case in EPISODES},
        "returns": {case: returns(case) for case in SIMULATIONS},
        "stored": stored_values(),
    }
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(part[key])}" for key in part)
        + "\n}"
        for title, part in surface.items()
    )
    (HERE / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    sys.stderr.write(f"Recording {Path(pt_gym.__file__).parents[1]}\n")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["PT_GYM_CACHE"] = str(Path(folder, "cache"))
        _record()
