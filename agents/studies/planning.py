"""From a study file to the list of its runs, with every check made before any of them starts."""

import inspect
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from agents.algorithms.catalogue import ALGORITHMS, algorithm_name, check_takes_mix
from agents.algorithms.settings import settings_for
from agents.user_code import split_reference
from baselines.core.toolkit import toolkit
from pt_gym.common.argument_checks import brief, check_version, one_of, require_memory, suggestion
from pt_gym.common.errors import InputError, TooLargeError, within
from pt_gym.common.file_reading import Source, file_title, is_source, read_toml, source_name, user_path
from pt_gym.common.validation import explained
from pt_gym.core.model import Model, model_for
from pt_gym.problem_files.loading import is_preset, load_problem
from pt_gym.problem_files.model_entries import ModelEntry
from pt_gym.suites import is_suite, load_suite

from .records import Plan, Recipe, Skip, SuiteContent
from .sources import UserCode, gather
from .study_file import FORMAT_VERSION, AlgorithmEntry, Choices, PolicyEntry, ProblemEntry, StudyFile
from .versions import installed, libraries_of

DEFAULT_STUDY = Path(__file__).with_name("default.toml")
MAX_RUNS = 10_000
REFERENCES = "references"  # the name of the run that scores them


@dataclass(frozen=True)
class Job:
    """A run, with all that a worker needs for it."""

    recipe: Recipe
    model: ModelEntry  # a new process knows only the built-in models
    source: UserCode | None = None

    def changed(self, **changes: Any) -> "Job":
        return replace(self, recipe=self.recipe.model_copy(update=changes))


@dataclass(frozen=True)
class Study:
    """A checked study, which `run_study` takes.

    Attributes:
        plan: Its `name`, each run's recipe in `recipes`, and in `skipped` the algorithms that cannot take
            a problem.
        jobs: The runs, each with all that a worker needs.

    Example:
        >>> from agents.studies import load_study
        >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
        >>> len(load_study(study).jobs)  # one more scores the reference policies
        2
    """

    plan: Plan
    jobs: tuple[Job, ...]


StudyLike = Study | Source | Mapping[str, Any] | None


def load_study(source: StudyLike = None) -> Study:
    """Read a study, and check all that can be checked before it runs.

    Users' files that it names are run, to check their functions.

    Args:
        source: A TOML file, as a path or an open file; a dict of its keys; a study; or None for the default
            study. The paths in it start from the folder of a path, and otherwise from the working folder.

    Returns:
        The study, with a job for each run.

    Raises:
        InputError: It cannot be read, a key or a value is wrong, or a user's file fails to load.
        TooLargeError: It has over 10,000 runs, or its episodes do not fit in memory.

    Example:
        >>> from agents.studies import load_study
        >>> study = {"problems": ["example"], "algorithms": ["q-learning"], "seeds": [1], "steps": 100}
        >>> load_study(study).plan.recipes[-1].title
        'q-learning on example, seed 1'
    """
    if isinstance(source, Study):
        return source
    source = DEFAULT_STUDY if source is None else source
    if isinstance(source, Mapping):
        fields, folder, subject, title = source, Path(), "the study", "Study"
    elif is_source(source):
        name = source_name(source, "study")
        folder = name.parent if isinstance(source, str | os.PathLike) else Path()
        fields, subject, title = read_toml(source, "study"), str(name), file_title(name)
    else:
        raise InputError(
            f"study is {brief(source)}; give a TOML file's path, an open file, or a dict of its keys", "study"
        )
    check_version(fields.get("version", FORMAT_VERSION), FORMAT_VERSION, subject)
    with explained(subject, fields):
        file = StudyFile.model_validate(fields)
    planner = _Planner(folder)
    with within(subject):
        for entry in file.problems:
            planner.add_problem(entry, file.choices_for(entry))
        return planner.finish(file.name or title)


def _accepts(function: Any, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def _check_algorithm(function: Any, reference: str, settings: Mapping[str, Any]) -> None:
    if not _accepts(function, "problem", "steps", "seed") and _accepts(function, "state"):
        raise InputError(
            f"{reference} takes one argument, as a plain policy does; list it under policies", "algorithms"
        )
    if not callable(function):
        raise InputError(
            f"{reference} is not a function; if it is a policy, list it under policies", "algorithms"
        )
    signature = inspect.signature(function)
    if "snapshot" in settings:
        raise InputError(
            f"{reference} has the setting 'snapshot', which the study passes; rename it", "settings"
        )
    offered = {"snapshot": None} if "snapshot" in signature.parameters else {}
    try:
        signature.bind("problem", "steps", "seed", **offered, **settings)
    except TypeError as error:
        raise InputError(
            f"{reference} takes {signature}: {error}; an algorithm takes (problem, steps, seed), "
            "then its settings by name",
            "settings",
        ) from None
    # They are passed by position, so these names in another order would silently get each other's values.
    usual = ("problem", "steps", "seed")
    if any(name in usual and name != due for name, due in zip(signature.parameters, usual, strict=False)):
        raise InputError(
            f"{reference} takes {signature}; put them in the order (problem, steps, seed)", "algorithms"
        )


def _check_policy(policy: Any, reference: str) -> None:
    if not hasattr(policy, "predict") and not _accepts(policy, "state"):
        raise InputError(
            f"{reference} is neither a function of one state nor an object with predict; "
            "if it takes (problem, steps, seed), list it under algorithms",
            "policies",
        )


def _check_importable(entry: ModelEntry) -> None:
    if any(part.startswith("__main__:") for part in (entry.problem, entry.model, entry.toolkit or "")):
        raise InputError(
            f"the model {entry.name!r} is defined in the main script, which a run's process cannot import; "
            "move it to a module",
            "model",
        )


def _suite_content(entry: ProblemEntry) -> SuiteContent:
    if entry.limits:
        raise InputError(
            f"limits is {brief(entry.limits)}, and the suite {entry.problem!r} is fixed; remove that key",
            "limits",
        )
    suite = load_suite(entry.problem)
    training, held_out = (
        {problem.name: problem.model_dump(mode="json") for problem in part}
        for part in (suite.training, suite.held_out)
    )
    return SuiteContent(name=entry.name or suite.name, training=training, held_out=held_out)


class _Planner:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._jobs: list[Job] = []
        self._skipped: list[Skip] = []
        self._criteria: dict[str, str] = {}
        self._versions = installed()
        self._sources: dict[tuple[str, tuple[str, ...]], tuple[UserCode, Any, dict[str, str]]] = {}

    def finish(self, name: str) -> Study:
        recipes = tuple(job.recipe for job in self._jobs)
        if all(recipe.kind == "references" for recipe in recipes):
            reasons = "; ".join(skip.reason for skip in self._skipped)
            raise InputError(f"no algorithm can take its problem: {reasons}", "algorithms")
        returns = sum(recipe.episodes * max(len(recipe.references), 1) for recipe in recipes)
        require_memory(
            96 * returns, f"Keeping {returns:,} episodes", "Ask for fewer episodes or seeds.", "episodes"
        )
        plan = Plan(name=name, criteria=self._criteria, recipes=recipes, skipped=tuple(self._skipped))
        return Study(plan, tuple(self._jobs))

    def add_problem(self, entry: ProblemEntry, choices: Choices) -> None:
        if is_suite(entry.problem):
            suite = _suite_content(entry)
            model = model_for(next(iter(suite.training.values())))
            label = f"{suite.name}/{model.problem.name}"
        else:
            suite, model = None, model_for(load_problem(self._locate(entry.problem), entry.limits))
            label = entry.name or model.problem.name
        _check_importable(model.entry)
        if label in self._criteria:
            raise InputError(f"two problems have the name {label!r}; give each its own name", "name")
        self._criteria[label] = model.criterion.label
        with within(f"on {label}"):
            if not choices.algorithms and not choices.policies:
                raise InputError(
                    'algorithms is missing or empty; give a list such as ["ppo"], or policies', "algorithms"
                )
            named = toolkit(model).policies
            references = choices.references or toolkit(model).compared
            recipe = Recipe(
                problem=label,
                problem_content=model.problem.model_dump(mode="json"),
                kind="references",
                name=REFERENCES,
                references=tuple(
                    name if name in named else one_of("reference", name, named) for name in references
                ),
                episodes=choices.episodes or model.criterion.episodes,
                simulation_seed=choices.simulation_seed,
                versions=self._versions,
                suite=suite,
            )
            base = Job(recipe, model.entry)
            self._add(base)
            names = [*references, REFERENCES]
            names += [self._add_algorithm(base, model, each, choices) for each in choices.algorithms]
            names += [self._add_policy(base, each) for each in choices.policies]
            for name in names:
                if names.count(name) > 1:
                    raise InputError(
                        f'the name {name!r} is used twice; give one of them name = "..."', "name"
                    )

    def _locate(self, problem: Any) -> Any:
        if not isinstance(problem, str) or is_preset(problem):
            return problem
        path = self._folder / user_path(problem, "problems")
        misspelt_preset = not path.suffix and not path.exists() and not Path(problem).exists()
        return problem if misspelt_preset else path

    def _add(self, job: Job, **changes: Any) -> None:
        if len(self._jobs) == MAX_RUNS:
            raise TooLargeError(f"the study passes the limit of {MAX_RUNS:,} runs; split it", "study")
        self._jobs.append(job.changed(**changes))

    def _user_job(self, base: Job, reference: str, files: Sequence[str], field: str) -> tuple[Job, Any]:
        parts = split_reference(reference)
        if parts is None:
            raise InputError(
                f"policy {brief(reference)} is not file.py:function; named policies go under references",
                "policies",
            )
        key = reference, tuple(files)
        if key not in self._sources:
            extra = [self._folder / user_path(name, "files") for name in files]
            source = gather(self._folder / parts[0], parts[1], field, extra)
            with source.loaded() as function:
                self._sources[key] = source, function, installed(libraries_of(source.imports))
        source, function, libraries = self._sources[key]
        job = base.changed(
            algorithm=reference, source=source.digest, versions=base.recipe.versions | libraries
        )
        return replace(job, source=source), function

    def _add_policy(self, base: Job, entry: PolicyEntry) -> str:
        job, policy = self._user_job(base, entry.policy, entry.files, "policies")
        _check_policy(policy, entry.policy)
        name = entry.name or entry.policy
        self._add(job, kind="policy", name=name, references=())
        return name

    def _add_algorithm(self, base: Job, model: Model, entry: AlgorithmEntry, choices: Choices) -> str:
        built_in, steps = algorithm_name(entry.algorithm), entry.steps or choices.steps
        name = entry.name or built_in or entry.algorithm
        if "steps" in entry.settings:
            raise InputError(f"{name} has steps among its settings; give steps beside settings", "settings")
        if built_in:
            if entry.files:
                raise InputError(f"{name} is built in, and takes no files; remove that key", "files")
            try:
                settings_for(model, built_in)
                if base.recipe.suite:
                    check_takes_mix(built_in)
            except InputError as error:
                self._skipped.append(Skip(problem=base.recipe.problem, name=name, reason=str(error)))
                return name
            settings = settings_for(model, built_in, entry.settings)[1]
            tuned_steps = settings.pop("steps")
            job, steps = base.changed(algorithm=built_in), steps or tuned_steps
        elif split_reference(entry.algorithm):
            job, function = self._user_job(base, entry.algorithm, entry.files, "algorithms")
            settings = entry.settings
            _check_algorithm(function, entry.algorithm, settings)
            if steps is None:
                raise InputError(f"steps is missing, and {name} has no tuned budget; add steps = N", "steps")
        else:
            raise InputError(_unknown_algorithm(entry.algorithm, model), "algorithms")
        if choices.seeds is None:
            raise InputError("seeds is missing; add a list such as seeds = [1, 2, 3, 4, 5]", "seeds")
        try:
            settings = json.loads(json.dumps(settings, sort_keys=True, allow_nan=False))
        except ValueError:
            raise InputError(
                f"{name} has the settings {brief(settings)}; give finite numbers", "settings"
            ) from None
        shared = {"kind": "algorithm", "name": name, "references": (), "curve": choices.curve}
        for seed in choices.seeds:
            self._add(job, seed=seed, steps=steps, settings=settings, **shared)
        return name


def _unknown_algorithm(name: str, model: Model) -> str:
    if name in toolkit(model).policies:
        return f"{name!r} is a reference policy, not an algorithm; list it under references, or leave it out"
    return f"unknown algorithm {brief(name)}; {suggestion(name, ALGORITHMS)}, or give file.py:function"
