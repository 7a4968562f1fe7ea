"""The released modules that have moved, and that the docs or a pickled environment name."""

from types import ModuleType

from pt_gym.common.moved_modules import import_on_use, keep_importable

NEW_PATHS = {
    "pt_gym.abilities": "pt_gym.core.abilities",
    "pt_gym.arrivals": "pt_gym.core.arrivals",
    "pt_gym.batch": "pt_gym.core.batch",
    "pt_gym.criteria": "pt_gym.core.criteria",
    "pt_gym.encoding": "pt_gym.core.encoding",
    "pt_gym.errors": "pt_gym.common.errors",
    "pt_gym.figures": "pt_gym.core.figures",
    "pt_gym.interface": "pt_gym.core.interface",
    "pt_gym.mixed_env": "pt_gym.envs.mixed_vector",
    "pt_gym.model": "pt_gym.core.model",
    "pt_gym.outcomes": "pt_gym.core.outcomes",
    "pt_gym.problems": "pt_gym.problem_files.problem",
    "pt_gym.reshaping": "pt_gym.core.structural_changes",
    "pt_gym.streams": "pt_gym.core.random_streams",
    "pt_gym.validation": "pt_gym.common.validation",
    "pt_gym.vector_base": "pt_gym.envs.vector",
    "pt_gym.wrappers": "pt_gym.envs.wrappers",
    "pt_gym.tables.courses": "pt_gym.logs.courses",
    "pt_gym.tables.referrals": "pt_gym.logs.referrals",
    "pt_gym.calendar": "pt_gym.common.working_days",
    "pt_gym.clinic.fitting_file": "pt_gym.clinic.fitting",
}
keep_importable(NEW_PATHS)


def moved_name(name: str) -> ModuleType:
    """The module `pt_gym.<name>`, which may have moved. This is the `__getattr__` of `pt_gym`."""
    return import_on_use("pt_gym", name)
