"""The workspaces in memory, each behind a secret that only its own browser tab holds."""

import contextlib
import secrets
import threading
import time
from pathlib import Path

from pt_gym.common.errors import InputError
from pt_planner.facade import InteractiveSchedule

from .workspace import GUEST, Workspace

_IDLE_SECONDS = 24 * 3600  # after which a workspace is dropped


class Workspaces:
    """Every browser tab's workspace, by the tab's secret.

    Attributes:
        file: The schedule that was opened last, with which a new tab begins.
    """

    def __init__(self) -> None:
        self.file: Path | None = None
        self._by_secret: dict[str, Workspace] = {}
        self._lock = threading.RLock()

    def get(self, secret: str) -> Workspace | None:
        """The workspace of the tab that has this secret, or None."""
        return self._by_secret.get(secret)

    def new(self) -> str:
        """Make a workspace, and return its secret. Idle ones are dropped."""
        workspace = Workspace()
        if self.file:
            with contextlib.suppress(InputError, OSError):  # the tab then begins at Start
                workspace.open(InteractiveSchedule(self.file, user=GUEST), page=None)
        secret = secrets.token_urlsafe(32)
        idle_before = time.monotonic() - _IDLE_SECONDS
        with self._lock:
            active = {key: each for key, each in self._by_secret.items() if each.last_seen > idle_before}
            self._by_secret = active | {secret: workspace}
        return secret


WORKSPACES = Workspaces()
