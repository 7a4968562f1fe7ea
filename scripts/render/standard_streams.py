"""Standard output and error that may be closed at any time without stopping a command."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

_STDIN = 0
_STDOUT = 1
_STDERR = 2
_CANNOT_WRITE = 2  # the exit status


def _point_at_null_device(descriptor: int) -> None:
    """Point a file descriptor at the null device."""
    null = os.open(os.devnull, os.O_RDWR)
    if null == descriptor:
        os.set_inheritable(null, True)
    else:
        os.dup2(null, descriptor)
        os.close(null)


class _ForgivingStream:
    """A stream that drops what it is given once it fails. `failure` says why, unless its reader just left."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _catching_failure(self) -> Iterator[None]:
        """Swallow an `OSError` of the block, note it as `failure`, and discard all later output."""
        try:
            yield
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if not isinstance(error, ConnectionError) and error.errno != errno.EINVAL:
                self.failure = error
            _point_at_null_device(self._stream.fileno())

    def write(self, text: str) -> int:
        """Write text to the stream, and report it as written even if that fails."""
        with self._catching_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        """Flush the stream, without raising if it cannot be written to."""
        with self._catching_failure():
            self._stream.flush()


def _forgiving(stream: TextIO | None, descriptor: int) -> _ForgivingStream:
    """Wrap a standard stream, which is opened on its descriptor if Python started without it."""
    return _ForgivingStream(stream or os.fdopen(descriptor, "w", errors="backslashreplace", closefd=False))


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Let the block finish whatever becomes of the streams. Exit with 2 if, say, output filled a disk."""
    for descriptor in (_STDIN, _STDOUT, _STDERR):
        try:
            os.fstat(descriptor)
        except OSError:  # or else the next file that we open would take its number, and get our messages
            _point_at_null_device(descriptor)
    original_out = sys.stdout
    original_err = sys.stderr
    out = _forgiving(original_out, _STDOUT)
    err = _forgiving(original_err, _STDERR)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.stdout = out
    sys.stderr = err
    try:
        yield
    finally:
        out.flush()
        if out.failure:
            err.write(f"Error: cannot write to standard output: {out.failure.strerror}; send it elsewhere\n")
        err.flush()
        sys.stdout = original_out
        sys.stderr = original_err
        if out.failure:
            raise SystemExit(_CANNOT_WRITE)
