"""The workspaces in memory, each behind a secret that only its own browser tab holds."""

import secrets
import threading
import time

from .workspace import Workspace

_IDLE_SECONDS = 24 * 3600  # after which one with nothing left to download is dropped


class Workspaces:
    def __init__(self) -> None:
        self._by_secret: dict[str, Workspace] = {}
        self._lock = threading.RLock()

    def get(self, secret: str) -> Workspace | None:
        return self._by_secret.get(secret)

    def new(self) -> str:
        """The secret of a workspace with the example in it."""
        secret, oldest = secrets.token_urlsafe(32), time.monotonic() - _IDLE_SECONDS
        with self._lock:
            kept = {
                key: each
                for key, each in self._by_secret.items()
                if each.last_seen > oldest or each.unsaved()
            }
            self._by_secret = kept | {secret: Workspace()}
        return secret

    def unsaved(self) -> list[str]:
        return [what for each in self._by_secret.values() for what in each.unsaved()]


WORKSPACES = Workspaces()
