"""Files are written whole, by one writer at a time, and keep their permissions and links."""

import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pt_gym.common import file_writing
from pt_gym.common.file_writing import editing, remove_abandoned_files, replacing, write_file, write_files

OLD = {"a.csv": "old a", "gone.csv": "old", "report/b.html": "old b", "notes.txt": "mine"}
WRITE = {"a.csv": "new a", "added.csv": "new", "gone.csv": None, "report/b.html": "new b"}
NEW = {name: content for name, content in (OLD | WRITE).items() if content}


@pytest.fixture
def folder(tmp_path):
    for name, content in OLD.items():
        write_file(tmp_path / name, content)
    return tmp_path


def held(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def write(folder, contents=WRITE, **options):
    write_files({folder / name: content for name, content in contents.items()}, **options)


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def fail_once(monkeypatch, function, call, error):
    real = getattr(os, function)
    calls = iter(range(99))

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(os, function, failing)


def test_all_files_change_and_others_are_kept(folder):
    write(folder)
    assert held(folder) == NEW


@pytest.mark.parametrize(("call", "name"), [(0, "a.csv"), (2, "b.html")])
def test_a_full_disk_changes_nothing_and_names_the_file(folder, monkeypatch, call, name):
    fail_once(monkeypatch, "fsync", call, OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), ".scratch"))
    with pytest.raises(OSError, match=f"^cannot write {folder}.*{name}: No space left on device; free some"):
        write(folder)
    assert held(folder) == OLD


def test_ctrl_c_before_the_renames_changes_nothing(folder, monkeypatch):
    fail_once(monkeypatch, "fsync", 2, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        write(folder)
    assert held(folder) == OLD


def test_a_folder_in_a_files_place_is_kept(folder):
    write_file(folder / "added.csv" / "inside", "mine")
    with pytest.raises(IsADirectoryError, match=r"added\.csv"):
        write(folder)
    assert held(folder) == OLD | {"added.csv/inside": "mine"}


def test_a_read_only_file_stops_the_whole_set(folder):
    (folder / "report/b.html").chmod(0o444)
    with pytest.raises(PermissionError, match=r"b\.html: it is read-only"):
        write(folder)
    assert held(folder) == OLD


def test_a_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="a device or a pipe"):
        write_file(tmp_path / "pipe", "text")
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_replaced_file_keeps_its_mode_even_while_it_is_written(folder, mode):
    path = folder / "a.csv"
    path.chmod(mode)
    os.utime(path, (0, 0))
    with replacing(path, private=True) as scratch:
        assert mode_of(scratch) == mode
        scratch.write_text("new")
    assert mode_of(path) == mode
    assert path.stat().st_mtime > 0


def test_only_a_private_new_file_is_its_owners_alone(tmp_path):
    (tmp_path / "plain").touch()
    write(tmp_path, {"report": "text"})
    write(tmp_path, {"patients": "text"}, private=True)
    assert mode_of(tmp_path / "report") == mode_of(tmp_path / "plain")
    assert mode_of(tmp_path / "patients") == 0o600


@pytest.mark.parametrize("target", ["report/b.html", "report/not-yet.html"])
def test_a_link_survives_and_its_target_changes(folder, target):
    (folder / "link").symlink_to(target)
    write_file(folder / "link", "new")
    assert (folder / "link").is_symlink()
    assert (folder / target).read_text() == "new"


@pytest.mark.slow
@pytest.mark.parametrize("renames", [0, 1])
def test_a_kill_leaves_whole_files_and_the_next_run_clears_up(folder, renames):
    script = f"""
import os, pathlib
from pt_gym.common.file_writing import write_files
real, calls = os.replace, iter(range(99))
os.replace = lambda old, new: os._exit(9) if old != new and next(calls) == {renames} else real(old, new)
write_files({{pathlib.Path("a.csv"): "new a", pathlib.Path("added.csv"): "new"}})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=folder).returncode == 9
    assert list(folder.glob(".*.part"))
    remove_abandoned_files(folder / "another.csv")
    assert held(folder) == (OLD | {"a.csv": "new a"} if renames else OLD)


def test_clearing_up_spares_a_write_that_is_under_way(folder):
    with replacing(folder / "a.csv") as scratch, ThreadPoolExecutor(1) as pool:
        scratch.write_text("new a")
        pool.submit(remove_abandoned_files, folder / "a.csv").result()
    assert held(folder) == OLD | {"a.csv": "new a"}


def test_writers_of_a_set_take_turns(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda writer: write(tmp_path, dict.fromkeys("abcdef", str(writer))), range(12)))
    assert sorted(held(tmp_path)) == list("abcdef")
    assert len(set(held(tmp_path).values())) == 1


def test_edits_through_two_names_of_one_file_lose_nothing(folder):
    (folder / "link").symlink_to("a.csv")

    def append(number):
        path = folder / ("link" if number % 2 else "a.csv")
        with editing(path) as edit:
            edit.save(path.read_bytes() + b"+")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(append, range(12)))
    assert (folder / "a.csv").read_text() == "old a" + "+" * 12


@pytest.mark.parametrize("name", ["a.csv", "new.csv"])
def test_a_file_that_changed_since_it_was_read_is_not_replaced(folder, name):
    with editing(folder / name) as edit:
        (folder / name).write_text("saved by a spreadsheet")
        with pytest.raises(OSError, match="was changed during this run"):
            edit.save(b"ours")
    assert held(folder) == OLD | {name: "saved by a spreadsheet"}


def test_a_writer_that_waits_too_long_says_why(folder, monkeypatch):
    monkeypatch.setattr(file_writing, "LOCK_WAIT_SECONDS", 0)
    with editing(folder / "a.csv"), ThreadPoolExecutor(1) as pool:
        failure = pool.submit(write_file, folder / "a.csv", "new").exception()
    assert "another run of pt-gym is still writing it" in str(failure)
    assert held(folder) == OLD
