"""Standard output and error that may be closed at any time without stopping a command."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


def _discard(descriptor: int) -> None:
    """Point a file descriptor at the null device."""
    null = os.open(os.devnull, os.O_RDWR)
    if null == descriptor:
        os.set_inheritable(null, True)
    else:
        os.dup2(null, descriptor)
        os.close(null)


class _Forgiving:
    """A stream that drops what it is given once it fails. `failure` says why, unless its reader just left."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _trying(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if not isinstance(error, ConnectionError) and error.errno != errno.EINVAL:
                self.failure = error
            _discard(self._stream.fileno())

    def write(self, text: str) -> int:
        with self._trying():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._trying():
            self._stream.flush()


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let the block finish whatever becomes of the streams. Exit with 2 if, say, output filled a disk."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:  # or else the next file that we open would take its number, and get our messages
            _discard(descriptor)
    before = sys.stdout, sys.stderr
    out, err = (
        _Forgiving(stream or os.fdopen(descriptor, "w", errors="backslashreplace", closefd=False))
        for descriptor, stream in enumerate(before, 1)
    )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.stdout, sys.stderr = out, err
    try:
        yield
    finally:
        out.flush()
        if out.failure:
            err.write(f"Error: cannot write to standard output: {out.failure.strerror}; send it elsewhere\n")
        err.flush()
        sys.stdout, sys.stderr = before
        if out.failure:
            raise SystemExit(2)
