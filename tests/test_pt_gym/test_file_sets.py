"""A set of files changes as a whole or not at all."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pt_gym.file_sets import write_files
from pt_gym.files import write_file
from pt_gym.folder_guard import recover

OLD = {"a.csv": "old a", "gone.csv": "old", "report/b.html": "old b", "notes.txt": "mine"}
WRITE = {"a.csv": "new a", "added.csv": "new", "gone.csv": None, "report/b.html": "new b"}
NEW = {name: content for name, content in (OLD | WRITE).items() if content}
MOVES = 6  # three files leave, and three come


@pytest.fixture
def folder(tmp_path):
    for name, content in OLD.items():
        write_file(tmp_path / name, content)
    return tmp_path


def held(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def write(folder, contents=WRITE):
    write_files({folder / name: content for name, content in contents.items()})


def fail_once(monkeypatch, function, call, error):
    real, calls = getattr(os, function), iter(range(99))

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, function, failing)


def test_all_files_change_and_others_are_kept(folder):
    write(folder)
    assert held(folder) == NEW


@pytest.mark.parametrize(
    ("function", "call", "code", "message"),
    [
        ("fsync", 0, errno.ENOSPC, "a.csv: No space left on device; free some space"),
        ("fsync", 3, errno.ENOSPC, "b.html: No space left on device; free some space"),
        ("replace", 1, errno.EACCES, "gone.csv: Permission denied; close any program"),
        ("replace", 5, errno.EACCES, "b.html: Permission denied; close any program"),
    ],
)
def test_a_failure_changes_nothing_and_names_the_file(folder, monkeypatch, function, call, code, message):
    fail_once(monkeypatch, function, call, OSError(code, os.strerror(code), ".scratch"))
    with pytest.raises(OSError, match=f"^cannot write {folder}.*{message}"):
        write(folder)
    assert held(folder) == OLD


@pytest.mark.parametrize("move", range(MOVES))
def test_ctrl_c_changes_nothing(folder, monkeypatch, move):
    fail_once(monkeypatch, "replace", move, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        write(folder)
    assert held(folder) == OLD


def test_a_folder_in_a_files_place_is_kept(folder):
    write_file(folder / "added.csv" / "inside", "mine")
    with pytest.raises(IsADirectoryError, match=r"added\.csv"):
        write(folder)
    assert held(folder) == OLD | {"added.csv/inside": "mine"}


def test_a_single_files_error_names_it_too(folder):
    with pytest.raises(OSError, match=f"^cannot write {folder / 'report'}: [^.]*$"):
        write_file(folder / "report", "text")
    assert held(folder) == OLD


def killed(folder, move, guard):
    script = f"""
import contextlib, os, pathlib
from pt_gym import file_sets
real, calls = os.replace, iter(range(99))
os.replace = lambda *paths: os._exit(9) if next(calls) == {move} else real(*paths)
if not {guard}:
    file_sets._guarded = contextlib.nullcontext
file_sets.write_files({{pathlib.Path(name): content for name, content in {WRITE}.items()}})
"""
    # The pipes stay open until the guard has finished too.
    assert subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True).returncode == 9


@pytest.mark.parametrize("move", [0, 2, MOVES - 1])
def test_a_kill_changes_nothing(folder, move):
    killed(folder, move, guard=True)
    assert held(folder) == OLD


def test_a_power_cut_mixes_nothing_and_is_undone_later(folder):
    killed(folder, MOVES - 1, guard=False)
    assert {
        name: content for name, content in held(folder).items() if ".pt-gym" not in name
    }.items() < NEW.items()
    (folder / "added.csv").write_text("edited since")
    recover(folder)
    assert held(folder) == OLD | {"added.csv": "edited since"}


def test_writers_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda writer: write(tmp_path, dict.fromkeys("abcdef", str(writer))), range(12)))
    assert sorted(held(tmp_path)) == list("abcdef") and len(set(held(tmp_path).values())) == 1
