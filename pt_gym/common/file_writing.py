"""Writing files safely: whole or not at all, one writer at a time, and with their permissions kept.

New content goes to a hidden scratch file beside its target, and is then renamed over it. A symbolic link is
followed, so that the link survives and its target changes.
"""

import contextlib
import errno
import hashlib
import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

LOCK_WAIT_SECONDS = 300
_HIDDEN_FILES = ".pt-gym-" + "[0-9a-f]" * 12 + ".*"  # a glob for scratch files and their locks
_OWNER_ONLY = 0o600
_EVERYONE = 0o666  # less the umask, for a new file


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Make an `OSError` in the block name `path` and a cure, whichever scratch file it was about."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some space" if is_full else "close any program that has it open, check its permissions"
        named = type(error)(f"cannot write {path}: {error.strerror or error}; {cure}, or give another path")
        named.errno = error.errno
        raise named from None


@contextmanager
def locked(lock_path: Path, wait_seconds: float) -> Iterator[None]:
    """Hold a lock that ends with this process at the latest. A thread may take a lock that it holds again.

    Raises:
        filelock.Timeout: Another process or thread still holds the lock after `wait_seconds`.
    """
    lock = FileLock(lock_path, mode=_EVERYONE, is_singleton=True)
    with lock.acquire(timeout=wait_seconds):
        try:
            yield
        finally:
            if lock.lock_counter == 1:
                with contextlib.suppress(OSError):  # safe, since filelock never accepts an unlinked file
                    lock_path.unlink()


def _target_of(path: Path) -> Path:
    """The file that `path` leads to through any symbolic links. It need not exist."""
    return Path(os.path.realpath(path))


def _hidden_path_beside(target: Path, suffix: str) -> Path:
    """The path of a file's lock or scratch file. It is short, however long the file's own name is."""
    digest = hashlib.sha256(os.fsencode(os.path.normcase(target.name))).hexdigest()
    return target.with_name(f".pt-gym-{digest[:12]}{suffix}")


@contextmanager
def _write_lock(path: Path) -> Iterator[None]:
    """Wait until no other run of pt-gym writes `path`, and keep the others out during the block."""
    target = _target_of(path)
    with ExitStack() as stack:
        with writing_to(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(locked(_hidden_path_beside(target, ".lock"), LOCK_WAIT_SECONDS))
            except Timeout:
                raise OSError(errno.EBUSY, "another run of pt-gym is still writing it") from None
        yield


def remove_abandoned_files(path: Path) -> None:
    """Remove the scratch files and locks that killed runs left in the folder where `path` is written."""
    for hidden in _target_of(path).parent.glob(_HIDDEN_FILES):
        if hidden.suffix in (".part", ".lock"):
            with contextlib.suppress(OSError), locked(hidden.with_suffix(".lock"), wait_seconds=0):
                hidden.with_suffix(".part").unlink(missing_ok=True)


def check_replaceable(path: Path) -> None:
    """Raise an `OSError` if `path` exists and may not be replaced. A rename alone would not ask."""
    with writing_to(path):
        try:
            status = path.stat()
        except FileNotFoundError:
            return
        if stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if not stat.S_ISREG(status.st_mode):
            raise OSError(errno.EINVAL, "it is a device or a pipe")
        if not status.st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(errno.EACCES, "it is read-only")
        path.open("rb+").close()  # on Windows this fails while a spreadsheet has the file open


def check_no_hard_link(path: Path) -> None:
    """Raise an `OSError` if a user's file has other names, which would keep the old content."""
    if path.is_file() and path.stat().st_nlink > 1:
        raise OSError(
            f"{path} is a hard link, and its other names would keep the old content; use a symbolic link, or "
            "give another path"
        )


def _create_scratch_file(scratch: Path, target: Path, private: bool) -> None:
    """Make `scratch` an empty file that is readable by nobody who could not read `target`."""
    scratch.unlink(missing_ok=True)
    is_replacement = target.exists()
    scratch.touch(_OWNER_ONLY if private or is_replacement else _EVERYONE, exist_ok=False)
    if not is_replacement:
        return
    if hasattr(os, "chown"):
        status = target.stat()
        with contextlib.suppress(OSError):  # only root may give a file away
            os.chown(scratch, -1, status.st_gid)
            os.chown(scratch, status.st_uid, -1)
    with contextlib.suppress(PermissionError):  # some shared drives fix every file's mode
        shutil.copystat(target, scratch)


@contextmanager
def _scratch_file(path: Path, private: bool) -> Iterator[Path]:
    """Yield the locked scratch file for `path`, and remove it afterwards unless it was renamed."""
    target = _target_of(path)
    scratch = _hidden_path_beside(target, ".part")
    with _write_lock(path):
        check_replaceable(path)
        try:
            with writing_to(path):
                _create_scratch_file(scratch, target, private)
            yield scratch
        finally:
            with contextlib.suppress(OSError):
                scratch.unlink()


def _flush_to_disk(path: Path) -> None:
    """Wait until a file's content is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[Path]:
    """Yield a scratch file to write to, which takes the place of `path` only if the block succeeds.

    A file that is replaced keeps its permissions. A new one that is `private` is its owner's alone.
    """
    with _scratch_file(path, private) as scratch, writing_to(path):
        yield scratch
        _flush_to_disk(scratch)
        scratch.replace(_target_of(path))


def write_files(contents: Mapping[Path, str | bytes | None], private: bool = False) -> None:
    """Write each file, or remove it if its content is None. Text is written as UTF-8.

    No file changes until all the new content is on the disk. They are then renamed one by one, so a kill
    between two renames leaves some files old and some new, each of them whole.
    """
    with ExitStack() as stack:
        scratch_files = {}
        for path in sorted(contents, key=_target_of):  # one order of locks, so that writers cannot deadlock
            content = contents[path]
            if content is None:
                continue
            scratch = stack.enter_context(_scratch_file(path, private))
            scratch_files[path] = scratch
            with writing_to(path):
                scratch.write_bytes(content.encode() if isinstance(content, str) else content)
                _flush_to_disk(scratch)
        for path in filter(Path.exists, scratch_files):
            with writing_to(path):
                # On Windows this fails while a program has the file open, and so before any file changes.
                _target_of(path).replace(_target_of(path))
        for path in contents:
            with writing_to(path):
                if path in scratch_files:
                    scratch_files[path].replace(_target_of(path))
                else:
                    path.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    """Write one file, whole or not at all. Text is written as UTF-8."""
    write_files({path: content})


def _digest_of(path: Path) -> bytes | None:
    """A hash of a file's content, or None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def _check_not_in_a_spreadsheet(path: Path) -> None:
    """Refuse a file that Excel or LibreOffice marks as open, since its next save would undo ours."""
    target = _target_of(path)
    for name in (f"~${target.name}", f".~lock.{target.name}#"):
        if os.path.lexists(target.with_name(name)):
            raise PermissionError(
                f"{path} is open in a spreadsheet; close it there. If it is not, delete {name} beside it"
            )


class FileEdit:
    """An edit of a user's file of patients, which is saved only if nothing else has changed the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        check_replaceable(path)
        check_no_hard_link(path)
        _check_not_in_a_spreadsheet(path)
        with writing_to(path):
            self._digest = _digest_of(path)

    def save(self, content: bytes) -> None:
        """Replace the file's content, unless another program has changed the file in the meantime."""
        with _scratch_file(self.path, private=True) as scratch:
            with writing_to(self.path):
                scratch.write_bytes(content)
                _flush_to_disk(scratch)
                if _digest_of(self.path) == self._digest:
                    scratch.replace(_target_of(self.path))
                    return
            raise OSError(f"{self.path} was changed during this run, so nothing was saved; run it again")


@contextmanager
def editing(path: Path, is_read: bool = True) -> Iterator[FileEdit]:
    """Keep other runs from writing `path` while the block works and saves the file's new content.

    If the file `is_read` in the block, the work builds on whatever an earlier run saved while this one
    waited. If not, such a save counts as a change, so that it is not overwritten.
    """
    remove_abandoned_files(path)
    before_waiting = None if is_read else FileEdit(path)
    with _write_lock(path):
        yield before_waiting or FileEdit(path)
