"""The folder on disk for results that can be computed again."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from .errors import InputError
from .file_reading import has_home, user_path

CACHE_VARIABLE = "PT_GYM_CACHE"


def cache_folder() -> Path | None:
    """The folder that `PT_GYM_CACHE` names, or else the user's cache folder. It need not exist yet.

    It is None for a user who has neither that variable nor a home folder; then cache nothing.
    """
    from platformdirs import user_cache_path

    try:
        return user_path(os.environ.get(CACHE_VARIABLE) or user_cache_path("pt-gym", appauthor=False))
    except (RuntimeError, InputError):
        return None


def set_matplotlib_folder() -> None:
    """Give Matplotlib a folder if there is no home folder, where its older releases fail to import."""
    if has_home() or os.environ.get("MPLCONFIGDIR"):
        return
    folder = cache_folder()
    if folder is None:
        folder = Path(tempfile.mkdtemp(prefix="pt-gym-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["MPLCONFIGDIR"] = str(folder.absolute() / "matplotlib")
