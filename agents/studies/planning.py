"""From a study file to the list of its runs, with every check made before any of them starts."""

import inspect
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from baselines.toolkit import toolkit
from pt_gym.checks import brief, one_of, require_memory, suggestion
from pt_gym.errors import TooLargeError
from pt_gym.files import file_title, read_toml, user_path
from pt_gym.loading import PAPER_NAME, PRESETS, load_problem
from pt_gym.model import Model, model_for
from pt_gym.problems import explain

from ..settings import ALGORITHMS, algorithm_name, settings_for
from ..user_code import split_reference
from .records import Plan, Recipe, Skip
from .sources import Source, gather
from .study_file import AlgorithmEntry, Choices, PolicyEntry, ProblemEntry, StudyFile
from .versions import installed, libraries_of

DEFAULT_STUDY = Path(__file__).with_name("default.toml")
MAX_RUNS = 10_000
REFERENCES = "references"  # the name of the run that scores them


@dataclass(frozen=True)
class Job:
    """A run, with all that a worker needs for it."""

    recipe: Recipe
    source: Source | None = None


@dataclass(frozen=True)
class Study:
    plan: Plan
    jobs: tuple[Job, ...]


StudyLike = Study | str | os.PathLike[str] | Mapping[str, Any] | None


def load_study(source: StudyLike = None) -> Study:
    """A checked study from a TOML file or a dict of its keys; without one, the default study.

    Users' files that it names are run, to check their functions.
    """
    if isinstance(source, Study):
        return source
    if isinstance(source, Mapping):
        fields, folder, subject, title = source, Path(), "the study", "Study"
    elif isinstance(source, str | os.PathLike | None):
        path = DEFAULT_STUDY if source is None else user_path(source)
        fields, folder, subject, title = read_toml(path), path.parent, str(path), file_title(path)
    else:
        raise ValueError(f"study is {brief(source)}; give a TOML file's path, or a dict of its keys")
    try:
        file = StudyFile.model_validate(fields)
    except ValidationError as error:
        raise ValueError(explain(error, subject)) from None
    planner = _Planner(folder)
    with _within(subject):
        for entry in file.problems:
            planner.add_problem(entry, file.choices_for(entry))
        return planner.finish(file.name or title)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{place}: {error}") from None


def _accepts(function: Any, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True


def _check_algorithm(function: Any, reference: str, settings: Mapping[str, Any]) -> None:
    if not _accepts(function, "problem", "steps", "seed") and _accepts(function, "state"):
        raise ValueError(f"{reference} takes one argument, as a plain policy does; list it under policies")
    if not callable(function):
        raise ValueError(f"{reference} is not a function; if it is a policy, list it under policies")
    signature = inspect.signature(function)
    if "snapshot" in settings:
        raise ValueError(f"{reference} has the setting 'snapshot', which the study passes; rename it")
    offered = {"snapshot": None} if "snapshot" in signature.parameters else {}
    try:
        signature.bind("problem", "steps", "seed", **offered, **settings)
    except TypeError as error:
        raise ValueError(
            f"{reference} takes {signature}: {error}; an algorithm takes (problem, steps, seed), "
            "then its settings by name"
        ) from None
    # They are passed by position, so these names in another order would silently get each other's values.
    usual = ("problem", "steps", "seed")
    if any(name in usual and name != due for name, due in zip(signature.parameters, usual, strict=False)):
        raise ValueError(f"{reference} takes {signature}; put them in the order (problem, steps, seed)")


def _check_policy(policy: Any, reference: str) -> None:
    if not hasattr(policy, "predict") and not _accepts(policy, "state"):
        raise ValueError(
            f"{reference} is neither a function of one state nor an object with predict; "
            "if it takes (problem, steps, seed), list it under algorithms"
        )


class _Planner:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._jobs: list[Job] = []
        self._skipped: list[Skip] = []
        self._criteria: dict[str, str] = {}
        self._versions = installed()
        self._sources: dict[tuple[str, tuple[str, ...]], tuple[Source, Any, dict[str, str]]] = {}

    def finish(self, name: str) -> Study:
        recipes = tuple(job.recipe for job in self._jobs)
        if all(recipe.kind == "references" for recipe in recipes):
            reasons = "; ".join(skip.reason for skip in self._skipped)
            raise ValueError(f"no algorithm can take its problem: {reasons}")
        returns = sum(recipe.episodes * max(len(recipe.references), 1) for recipe in recipes)
        require_memory(48 * returns, f"Keeping {returns:,} episodes", "Ask for fewer episodes or seeds.")
        plan = Plan(name=name, criteria=self._criteria, recipes=recipes, skipped=tuple(self._skipped))
        return Study(plan, tuple(self._jobs))

    def add_problem(self, entry: ProblemEntry, choices: Choices) -> None:
        model = model_for(load_problem(self._locate(entry.problem), entry.limits))
        label = entry.name or model.problem.name
        if label in self._criteria:
            raise ValueError(f"two problems have the name {label!r}; give each its own name")
        self._criteria[label] = model.criterion.label
        with _within(f"on {label}"):
            if not choices.algorithms and not choices.policies:
                raise ValueError('algorithms is missing or empty; give a list such as ["ppo"], or policies')
            named = toolkit(model).policies
            references = choices.references or toolkit(model).compared
            base = Recipe(
                problem=label,
                problem_content=model.problem.model_dump(mode="json"),
                kind="references",
                name=REFERENCES,
                references=tuple(one_of("reference", name, named) for name in references),
                episodes=choices.episodes or model.criterion.episodes,
                simulation_seed=choices.simulation_seed,
                versions=self._versions,
            )
            self._add(Job(base))
            names = [*references, REFERENCES]
            names += [self._add_algorithm(base, model, each, choices) for each in choices.algorithms]
            names += [self._add_policy(base, each) for each in choices.policies]
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f'the name {name!r} is used twice; give one of them name = "..."')

    def _locate(self, problem: Any) -> Any:
        if not isinstance(problem, str) or problem in PRESETS or PAPER_NAME.fullmatch(problem):
            return problem
        path = self._folder / user_path(problem)
        misspelt_preset = not path.suffix and not path.exists() and not Path(problem).exists()
        return problem if misspelt_preset else path

    def _add(self, job: Job, **changes: Any) -> None:
        if len(self._jobs) == MAX_RUNS:
            raise TooLargeError(f"the study passes the limit of {MAX_RUNS:,} runs; split it")
        self._jobs.append(Job(job.recipe.model_copy(update=changes), job.source))

    def _user_job(self, base: Recipe, reference: str, files: Sequence[str]) -> tuple[Job, Any]:
        parts = split_reference(reference)
        if parts is None:
            raise ValueError(
                f"policy {brief(reference)} is not file.py:function; named policies go under references"
            )
        key = reference, tuple(files)
        if key not in self._sources:
            extra = [self._folder / user_path(name) for name in files]
            source = gather(self._folder / parts[0], parts[1], extra)
            with source.loaded() as function:
                self._sources[key] = source, function, installed(libraries_of(source.imports))
        source, function, libraries = self._sources[key]
        changes = {"algorithm": reference, "source": source.digest, "versions": base.versions | libraries}
        return Job(base.model_copy(update=changes), source), function

    def _add_policy(self, base: Recipe, entry: PolicyEntry) -> str:
        job, policy = self._user_job(base, entry.policy, entry.files)
        _check_policy(policy, entry.policy)
        name = entry.name or entry.policy
        self._add(job, kind="policy", name=name, references=())
        return name

    def _add_algorithm(self, base: Recipe, model: Model, entry: AlgorithmEntry, choices: Choices) -> str:
        built_in, steps = algorithm_name(entry.algorithm), entry.steps or choices.steps
        name = entry.name or built_in or entry.algorithm
        if "steps" in entry.settings:
            raise ValueError(f"{name} has steps among its settings; give steps beside settings")
        if built_in:
            if entry.files:
                raise ValueError(f"{name} is built in, and takes no files; remove that key")
            try:
                settings_for(model, built_in)
            except ValueError as error:
                self._skipped.append(Skip(problem=base.problem, name=name, reason=str(error)))
                return name
            settings = settings_for(model, built_in, entry.settings)[1]
            tuned_steps = settings.pop("steps")
            job, steps = Job(base.model_copy(update={"algorithm": built_in})), steps or tuned_steps
        elif split_reference(entry.algorithm):
            job, function = self._user_job(base, entry.algorithm, entry.files)
            settings = entry.settings
            _check_algorithm(function, entry.algorithm, settings)
            if steps is None:
                raise ValueError(f"steps is missing, and {name} has no tuned budget; add steps = N")
        else:
            raise ValueError(_unknown_algorithm(entry.algorithm, model))
        if choices.seeds is None:
            raise ValueError("seeds is missing; add a list such as seeds = [1, 2, 3, 4, 5]")
        try:
            settings = json.loads(json.dumps(settings, sort_keys=True, allow_nan=False))
        except ValueError:
            raise ValueError(f"{name} has the settings {brief(settings)}; give finite numbers") from None
        shared = {"kind": "algorithm", "name": name, "references": (), "curve": choices.curve}
        for seed in choices.seeds:
            self._add(job, seed=seed, steps=steps, settings=settings, **shared)
        return name


def _unknown_algorithm(name: str, model: Model) -> str:
    if name in toolkit(model).policies:
        return f"{name!r} is a reference policy, not an algorithm; list it under references, or leave it out"
    return f"unknown algorithm {brief(name)}; {suggestion(name, ALGORITHMS)}, or give file.py:function"
