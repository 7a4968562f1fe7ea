"""Reading and writing tables as people save them: CSV files, workbooks and records."""

from types import ModuleType

from pt_gym.common.moved_modules import import_on_use


def __getattr__(name: str) -> ModuleType:
    """Import a module that the manual names by its full path, such as `referrals`, on first use."""
    return import_on_use(__name__, name)
