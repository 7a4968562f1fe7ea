"""The workspaces in memory, each behind a secret that only its own browser tab holds."""

import secrets
import threading
import time

from .workspace import Workspace

_IDLE_SECONDS = 24 * 3600  # after which one with nothing left to download is dropped


class Workspaces:
    """Every browser tab's workspace, by the tab's secret."""

    def __init__(self) -> None:
        self._by_secret: dict[str, Workspace] = {}
        self._lock = threading.RLock()

    def get(self, secret: str) -> Workspace | None:
        """The workspace of the tab that has this secret, or None."""
        return self._by_secret.get(secret)

    def new(self) -> str:
        """Make a workspace with the example in it, and return its secret. Idle ones are dropped."""
        secret = secrets.token_urlsafe(32)
        idle_before = time.monotonic() - _IDLE_SECONDS
        with self._lock:
            active = {
                key: workspace
                for key, workspace in self._by_secret.items()
                if workspace.last_seen > idle_before or workspace.unsaved_work()
            }
            self._by_secret = active | {secret: Workspace()}
        return secret

    def unsaved_work(self) -> list[str]:
        """Words for each thing that has not been downloaded, in any workspace."""
        unsaved = []
        for workspace in self._by_secret.values():
            unsaved += workspace.unsaved_work()
        return unsaved


WORKSPACES = Workspaces()
