"""From a study file to the list of its runs, with every check made before any of them starts."""

from __future__ import annotations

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
from pt_gym.common.validation import as_input_error
from pt_gym.core.model import Model, model_for
from pt_gym.problem_files.loading import is_preset, load_problem
from pt_gym.problem_files.model_entries import ModelEntry
from pt_gym.suites import is_suite, load_suite

from .records import Plan, Recipe, Skip, SuiteContent
from .signature_checks import check_algorithm, check_policy
from .sources import UserCode, gather_user_code
from .study_file import FORMAT_VERSION, AlgorithmEntry, Choices, PolicyEntry, ProblemEntry, StudyFile
from .versions import installed_versions, libraries_of

DEFAULT_STUDY = Path(__file__).with_name("default.toml")
MAX_RUNS = 10_000
_BYTES_PER_EPISODE = 96  # of one policy's results, in memory
REFERENCES = "references"  # the name of the run that scores a problem's reference policies


@dataclass(frozen=True)
class Job:
    """A run, with all that a worker needs for it."""

    recipe: Recipe
    model: ModelEntry  # a new process knows only the built-in models
    source: UserCode | None = None

    def with_recipe_changes(self, **changes: Any) -> Job:
        """A copy of the job, with these fields of its recipe changed."""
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
        InputError: The study cannot be read, a key or a value is wrong, or a user's file fails to load.
        TooLargeError: The study has over 10,000 runs, or its episodes do not fit in memory.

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
        fields = source
        folder = Path()
        subject = "the study"
        title = "Study"
    elif is_source(source):
        name = source_name(source, "study")
        folder = name.parent if isinstance(source, str | os.PathLike) else Path()
        fields = read_toml(source, "study")
        subject = str(name)
        title = file_title(name)
    else:
        raise InputError(
            f"study is {brief(source)}; give a TOML file's path, an open file, or a dict of its keys", "study"
        )
    check_version(fields.get("version", FORMAT_VERSION), FORMAT_VERSION, subject)
    with as_input_error(subject, fields):
        file = StudyFile.model_validate(fields)
    planner = _Planner(folder)
    with within(subject):
        for entry in file.problems:
            planner.add_problem(entry, file.choices_for(entry))
        return planner.finish(file.name or title)


def _check_importable(entry: ModelEntry) -> None:
    """Raise `InputError` if a model is defined in the main script, where a run's process cannot find it."""
    if any(part.startswith("__main__:") for part in (entry.problem, entry.model, entry.toolkit or "")):
        raise InputError(
            f"the model {entry.name!r} is defined in the main script, which a run's process cannot import; "
            "move it to a module",
            "model",
        )


def _suite_content(entry: ProblemEntry) -> SuiteContent:
    """Load the suite that an entry of `problems` names, and return its problems as plain data."""
    if entry.limits:
        raise InputError(
            f"limits is {brief(entry.limits)}, and the suite {entry.problem!r} is fixed; remove that key",
            "limits",
        )
    suite = load_suite(entry.problem)
    training = {problem.name: problem.model_dump(mode="json") for problem in suite.training}
    held_out = {problem.name: problem.model_dump(mode="json") for problem in suite.held_out}
    return SuiteContent(name=entry.name or suite.name, training=training, held_out=held_out)


class _Planner:
    """Collects a study's jobs, one entry of `problems` at a time. Paths start from `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._jobs: list[Job] = []
        self._skipped: list[Skip] = []
        self._criteria: dict[str, str] = {}
        self._versions = installed_versions()
        self._user_code_cache: dict[tuple[str, tuple[str, ...]], tuple[UserCode, Any, dict[str, str]]] = {}

    def finish(self, name: str) -> Study:
        """Return the study, after checking that it has something to run and fits in memory."""
        recipes = tuple(job.recipe for job in self._jobs)
        if all(recipe.kind == "references" for recipe in recipes):
            reasons = "; ".join(skip.reason for skip in self._skipped)
            raise InputError(f"no algorithm can take its problem: {reasons}", "algorithms")
        returns = sum(recipe.episodes * max(len(recipe.references), 1) for recipe in recipes)
        require_memory(
            _BYTES_PER_EPISODE * returns,
            f"Keeping {returns:,} episodes",
            "Ask for fewer episodes or seeds.",
            "episodes",
        )
        plan = Plan(name=name, criteria=self._criteria, recipes=recipes, skipped=tuple(self._skipped))
        return Study(plan, tuple(self._jobs))

    def add_problem(self, entry: ProblemEntry, choices: Choices) -> None:
        """Add the jobs of one problem or suite: references, each algorithm's seeds, and users' policies."""
        suite = None
        if is_suite(entry.problem):
            suite = _suite_content(entry)
            model = model_for(next(iter(suite.training.values())))
            label = f"{suite.name}/{model.problem.name}"
        else:
            model = model_for(load_problem(self._locate_problem(entry.problem), entry.limits))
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
            base = self._references_job(label, model, suite, choices)
            self._add_job(base)
            names = [*base.recipe.references, REFERENCES]
            for algorithm in choices.algorithms:
                names.append(self._add_algorithm(base, model, algorithm, choices))
            for policy in choices.policies:
                names.append(self._add_policy(base, policy))
            for name in names:
                if names.count(name) > 1:
                    raise InputError(
                        f'the name {name!r} is used twice; give one of them name = "..."', "name"
                    )

    def _references_job(self, label: str, model: Model, suite: SuiteContent | None, choices: Choices) -> Job:
        """Return the job that scores a problem's reference policies, which its other jobs are copied from."""
        known = toolkit(model).policies
        references = choices.references or toolkit(model).compared
        for name in references:
            if name not in known:  # which also holds names that it does not list, such as threshold-70
                one_of("reference", name, known)
        recipe = Recipe(
            problem=label,
            problem_content=model.problem.model_dump(mode="json"),
            kind="references",
            name=REFERENCES,
            references=tuple(references),
            episodes=choices.episodes or model.criterion.episodes,
            simulation_seed=choices.simulation_seed,
            versions=self._versions,
            suite=suite,
        )
        return Job(recipe, model.entry)

    def _locate_problem(self, problem: Any) -> Any:
        """Return a problem file's path from the study's folder; a preset's name or a table is unchanged."""
        if not isinstance(problem, str) or is_preset(problem):
            return problem
        path = self._folder / user_path(problem, "problems")
        misspelt_preset = not path.suffix and not path.exists() and not Path(problem).exists()
        return problem if misspelt_preset else path

    def _add_job(self, job: Job, **changes: Any) -> None:
        """Add a job with these changes to its recipe, within the limit on a study's runs."""
        if len(self._jobs) == MAX_RUNS:
            raise TooLargeError(f"the study passes the limit of {MAX_RUNS:,} runs; split it", "study")
        self._jobs.append(job.with_recipe_changes(**changes))

    def _user_job(self, base: Job, reference: str, files: Sequence[str], field: str) -> tuple[Job, Any]:
        """Load a user's `file.py:function`, and return a job that carries its code, and the function."""
        parts = split_reference(reference)
        if parts is None:
            raise InputError(
                f"policy {brief(reference)} is not file.py:function; named policies go under references",
                "policies",
            )
        key = reference, tuple(files)
        if key not in self._user_code_cache:
            extra = [self._folder / user_path(name, "files") for name in files]
            path, function_name = parts
            source = gather_user_code(self._folder / path, function_name, field, extra)
            with source.loaded() as function:
                self._user_code_cache[key] = (
                    source,
                    function,
                    installed_versions(libraries_of(source.imports)),
                )
        source, function, libraries = self._user_code_cache[key]
        job = base.with_recipe_changes(
            algorithm=reference, source=source.digest, versions=base.recipe.versions | libraries
        )
        return replace(job, source=source), function

    def _add_policy(self, base: Job, entry: PolicyEntry) -> str:
        """Add the job that scores a user's fixed policy, and return the policy's name."""
        job, policy = self._user_job(base, entry.policy, entry.files, "policies")
        check_policy(policy, entry.policy)
        name = entry.name or entry.policy
        self._add_job(job, kind="policy", name=name, references=())
        return name

    def _add_algorithm(self, base: Job, model: Model, entry: AlgorithmEntry, choices: Choices) -> str:
        """Add a job for each seed of an algorithm, or note why it is skipped, and return its name."""
        built_in = algorithm_name(entry.algorithm)
        steps = entry.steps or choices.steps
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
            _, settings = settings_for(model, built_in, entry.settings)
            tuned_steps = settings.pop("steps")
            if steps is None:
                steps = tuned_steps
            job = base.with_recipe_changes(algorithm=built_in)
        elif split_reference(entry.algorithm):
            job, function = self._user_job(base, entry.algorithm, entry.files, "algorithms")
            settings = entry.settings
            check_algorithm(function, entry.algorithm, settings)
            if steps is None:
                raise InputError(f"steps is missing, and {name} has no tuned budget; add steps = N", "steps")
        else:
            raise InputError(_unknown_algorithm_message(entry.algorithm, model), "algorithms")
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
            self._add_job(job, seed=seed, steps=steps, settings=settings, **shared)
        return name


def _unknown_algorithm_message(name: str, model: Model) -> str:
    """Return the error's text for a name under `algorithms` that is no algorithm."""
    if name in toolkit(model).policies:
        return f"{name!r} is a reference policy, not an algorithm; list it under references, or leave it out"
    return f"unknown algorithm {brief(name)}; {suggestion(name, ALGORITHMS)}, or give file.py:function"
