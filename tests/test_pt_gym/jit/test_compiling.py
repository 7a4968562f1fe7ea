import errno
import importlib
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import is_jitted

from baselines.clinic.solving import bellman_sweep as sweeps
from baselines.clinic.solving import simd as lanes
from pt_gym.jit import compiling, kernel_cache, kernel_sources
from pt_gym.jit.compiling import inlined

HEAD = "import numpy as np\nfrom typing import NamedTuple\nfrom pt_gym.jit.compiling import kernel\n"
LONG_AGO = (1e9, 1e9)
posix = pytest.mark.skipif(os.name != "posix", reason="needs a limit on file sizes, or a table of users")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write these modules, as if before this process began, and import `caller.py` anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)

    def forget():
        for path in tmp_path.glob("*.py"):
            sys.modules.pop(path.stem, None)

    def imported(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(HEAD + source)
            os.utime(tmp_path / f"{name}.py", LONG_AGO)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("caller")

    yield imported
    forget()


@pytest.fixture
def run(load):
    """As `load`, but give what `outer` returns and whether its code came from the cache."""

    def call(**sources):
        caller = load(**sources)
        return caller.outer(*getattr(caller, "ARGUMENTS", ())), bool(caller.outer.stats.cache_hits)

    return call


def outer(imports, result, parameter=""):
    return f"{imports}\n@kernel\ndef outer({parameter}):\n    return {result}\n"


def in_process(folder, script):
    return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=folder, text=True).split()


PAIR = "class Pair(NamedTuple):\n    {}: int\n    {}: int\n"
CALLS_F = outer("from other import f", "np.int64(f())")
RETURNS = "@kernel\ndef f():\n    return {}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("caller", "other", "before", "after"),
    [
        (CALLS_F, RETURNS, [1], [2]),
        (outer("import other", "other.inner()"), "@kernel\ndef inner(n={}):\n    return n", [1], [2]),
        (outer("from other import MIX", "MIX"), "_, {}, {} = range(3)", ["MIX", "B"], ["B", "MIX"]),
        (outer("import other", "other.MIX"), "MIX = {}", [1], [2]),
        (outer("from other import T", "T[5000]"), "T = np.zeros(9999)\nT[5000] = {}", [1], [2]),
        (outer("from other import T", "[T[i][0] for i in range(1)][0]"), "T = (({},),)", [1], [2]),
        (CALLS_F, "@kernel\ndef f():\n    return N\nN = {}", [1], [2]),
        (outer("from other import Pair", "Pair(1, 2).a"), PAIR, "ab", "ba"),
        (outer("from other import Pair\nARGUMENTS = [Pair(1, 2)]", "p.a", "p"), PAIR, "ab", "ba"),
        (outer("from other import Pair\nARGUMENTS = [(Pair(1, 2), 0)]", "p[0].a", "p"), PAIR, "ab", "ba"),
    ],
    ids=[
        *("callee", "default", "constant", "attribute", "array"),
        *("tuple", "callee's", "fields", "argument", "nested argument"),
    ],
)
def test_the_cache_follows_a_change_in_another_file(run, caller, other, before, after):
    assert run(caller=caller, other=other.format(*before)) == (1, False)
    assert run() == (1, True)
    assert run(other=other.format(*after)) == (2, False)


def test_a_change_that_no_kernel_uses_keeps_the_cache(run):
    run(caller=outer("from other import USED", "USED"), other="USED = 1\nUNUSED = 1")
    assert run(other="USED = 1\nUNUSED = 2") == (1, True)


def test_the_entries_of_old_sources_are_removed(run, tmp_path):
    run(caller=CALLS_F, other=RETURNS.format(1))
    old = set(tmp_path.glob("__pycache__/*"))
    run(other=RETURNS.format(2))
    new = set(tmp_path.glob("__pycache__/*"))
    assert len(new) == len(old) > 0 and not new & old


def test_a_process_does_not_cache_its_code_under_a_source_that_was_edited_since(load, run, tmp_path):
    running = load(caller=CALLS_F, other=RETURNS.format(1))
    (tmp_path / "other.py").write_text(HEAD + RETURNS.format(2))
    assert running.outer() == 1
    os.utime(tmp_path / "other.py", LONG_AGO)
    assert run() == (2, False)


@pytest.mark.slow
def test_processes_that_start_at_once_each_get_the_code_for_their_own_types(load, tmp_path):
    load(caller=outer("from other import f", "f(n)", "n"), other="@kernel\ndef f(n):\n    return n + n")
    script = "from caller import outer; print(outer({}))"
    with ThreadPoolExecutor(3) as pool:
        said = pool.map(lambda number: in_process(tmp_path, script.format(number)), [2, 0.25, 3])
    assert list(said) == [["4"], ["0.5"], ["6"]]
    script = "from caller import outer; print(outer(2), outer(0.25), len(outer.stats.cache_hits))"
    assert in_process(tmp_path, script)[:2] == ["4", "0.5"]
    assert in_process(tmp_path, script) == ["4", "0.5", "2"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nbi", "nbc", "sum"])
@pytest.mark.parametrize(
    "spoil",
    [lambda _: b"", lambda old: old[:-4], lambda old: old[:-140] + bytes(100) + old[-40:]],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_cache_is_rebuilt(run, tmp_path, ending, spoil):
    run(caller=outer("", "1"))
    (path,) = tmp_path.glob(f"__pycache__/*.{ending}")
    path.write_bytes(spoil(path.read_bytes()))
    assert [run(), run()] == [(1, False), (1, True)]


def test_a_whole_entry_that_fails_to_load_is_emptied(run, monkeypatch):
    def fail(*_):
        raise ImportError("No module named 'moved'")

    run(caller=CALLS_F, other=RETURNS.format(1))
    with monkeypatch.context() as patch:
        patch.setattr("pickle.loads", fail)
        assert run() == (1, False)
    assert [run(), run()] == [(1, False), (1, True)]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["nbi", "nbc", "sum"])
def test_files_that_cannot_be_read_or_replaced_are_bypassed(run, tmp_path, ending):
    run(caller=CALLS_F, other=RETURNS.format(1))
    for path in list(tmp_path.glob(f"__pycache__/*.{ending}")):
        path.unlink()
        path.mkdir()
    assert run() == (1, False)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("most_bytes", [0, 3_000])
def test_a_full_disk_keeps_nothing_and_stops_nothing(load, run, tmp_path, most_bytes):
    run(caller=CALLS_F, other=RETURNS.format(1))
    load(other=RETURNS.format(22))
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes}, {most_bytes}))"
    assert in_process(tmp_path, f"import resource, caller; {limit}; print(caller.outer())") == ["22"]
    assert list(tmp_path.glob("__pycache__/*")) == []


def test_kernels_work_where_no_cache_can_be_written(load, monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    caller = load(caller=CALLS_F, other=RETURNS.format(1))
    monkeypatch.setattr(os, "makedirs", read_only)
    assert caller.outer() == 1
    assert caller.outer.stats.cache_path is None


@posix
def test_a_read_only_install_without_a_home_folder_makes_no_folder(load, tmp_path, monkeypatch):
    caller = load(caller=outer("", "1"))
    (tmp_path / "__pycache__").touch()  # so that even root cannot write there
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    assert caller.outer() == 1
    assert {path.name for path in tmp_path.iterdir()} == {"caller.py", "__pycache__"}


@pytest.mark.slow
def test_our_kernels_hash_alike_in_every_process_and_with_their_intrinsics(tmp_path):
    script = """
import importlib, pathlib, pkgutil
from numba.extending import is_jitted
from pt_gym.jit.kernel_sources import source_hash
for package in map(importlib.import_module, ("pt_gym", "baselines", "agents", "pt_planner")):
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if "@kernel" in pathlib.Path(found.module_finder.find_spec(found.name).origin).read_text("utf-8"):
            kernels = filter(is_jitted, vars(importlib.import_module(found.name)).values())
            print(*(source_hash(each) for each in kernels))
"""
    hashes = in_process(tmp_path, script)
    assert len(hashes) > 50 and hashes == in_process(tmp_path, script)
    sweep_sources = [
        part
        for each in filter(is_jitted, vars(sweeps).values())
        for part in kernel_sources._sources(each, set())
    ]
    assert Path(lanes.__file__).read_bytes() in sweep_sources


def test_an_error_in_a_kernel_is_reported(run):
    with pytest.raises(numba.TypingError, match="unknown"):
        run(caller=outer("", "np.zeros(1).unknown"))


def test_other_numba_functions_are_cached_as_numba_does_it(run, tmp_path):
    run(caller="import numba\n@numba.njit(cache=True)\ndef outer():\n    return 1")
    assert {path.suffix for path in tmp_path.glob("__pycache__/caller.outer-5.*")} == {".nbi", ".nbc"}


def test_an_inlined_kernel_has_no_runtime_with_which_to_count_references():
    """This fails if Numba drops its private option `_nrt`."""

    def allocate():
        return len(np.empty(3))

    assert numba.njit(allocate)() == 3
    allocate_inlined = inlined(allocate)
    with pytest.raises(numba.NumbaError):
        numba.njit(lambda: allocate_inlined())()


def test_compiling_is_reported_and_compiled_code_is_not():
    tasks = []
    double = numba.njit(lambda number: 2 * number)
    for _ in range(2):
        with compiling.reporting_compilation(lambda task, done, total: tasks.append(task)):
            double(21)
    assert tasks == [compiling.COMPILING]


def test_a_kernel_outlives_an_option_that_numba_has_dropped():
    with_unknown_option = numba.njit(_dropped=False)(lambda number: 2 * number)
    assert kernel_cache.cached(with_unknown_option, fallback=compiling._jit)(21) == 42
