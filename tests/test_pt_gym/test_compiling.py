import errno
import importlib
import os
import subprocess
import sys

import numba
import pytest

from pt_gym.compiling import kernel

HEAD = "import numpy as np\nfrom typing import NamedTuple\nfrom pt_gym.compiling import kernel\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Import `caller.py` anew, and give what `outer` returns and whether its code came from the cache."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def call(**sources):
        for name, source in sources.items():
            (tmp_path / f"{name}.py").write_text(HEAD + source)
        importlib.invalidate_caches()
        try:
            caller = importlib.import_module("caller")
            return caller.outer(*getattr(caller, "ARGUMENTS", ())), bool(caller.outer.stats.cache_hits)
        finally:
            for path in tmp_path.glob("*.py"):
                sys.modules.pop(path.stem, None)

    return call


def outer(imports, result, parameter=""):
    return f"{imports}\n@kernel\ndef outer({parameter}):\n    return {result}\n"


PAIR = "class Pair(NamedTuple):\n    {}: int\n    {}: int\n"


@pytest.mark.parametrize(
    ("caller", "other", "before", "after"),
    [
        (outer("from other import inner", "inner()"), "@kernel\ndef inner():\n    return {}", [1], [2]),
        (outer("import other", "other.inner()"), "@kernel\ndef inner(n={}):\n    return n", [1], [2]),
        (outer("from other import MIX", "MIX"), "_, {}, {} = range(3)", ["MIX", "B"], ["B", "MIX"]),
        (outer("import other", "other.MIX"), "MIX = {}", [1], [2]),
        (outer("from other import T", "T[5000]"), "T = np.zeros(9999)\nT[5000] = {}", [1], [2]),
        (outer("from other import T", "[T[i][0] for i in range(1)][0]"), "T = (({},),)", [1], [2]),
        (outer("from other import f", "f()"), "@kernel\ndef f():\n    return N\nN = {}", [1], [2]),
        (outer("from other import Pair", "Pair(1, 2).a"), PAIR, "ab", "ba"),
        (outer("from other import Pair\nARGUMENTS = [Pair(1, 2)]", "p.a", "p"), PAIR, "ab", "ba"),
    ],
    ids=["callee", "default", "constant", "attribute", "array", "tuple", "callee's", "fields", "argument"],
)
def test_the_cache_follows_a_change_in_another_file(run, caller, other, before, after):
    assert run(caller=caller, other=other.format(*before)) == (1, False)
    assert run(other=other.format(*after)) == (2, False)


def test_another_process_uses_the_cache(run, tmp_path):
    run(caller=outer("from other import f", "np.int64(f())"), other="@kernel\ndef f():\n    return 1")
    script = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
    environment = os.environ | {"NUMBA_CACHE_DIR": ""}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert said.split() == ["1", "1"]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "spoil",
    [lambda _: b"", lambda old: old[:-40], lambda old: old[:-140] + bytes(100) + old[-40:]],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_cache_is_rebuilt(run, tmp_path, ending, spoil):
    run(caller=outer("", "1"))
    (path,) = tmp_path.glob(f"__pycache__/*.{ending}")
    path.write_bytes(spoil(path.read_bytes()))
    assert [run(), run()] == [(1, False), (1, True)]


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_file_that_cannot_be_read_or_replaced_is_bypassed(run, tmp_path, ending):
    run(caller=outer("", "1"))
    (path,) = tmp_path.glob(f"__pycache__/*.{ending}")
    path.unlink()
    path.mkdir()
    assert run() == (1, False)


def test_old_code_is_not_used_after_a_full_disk(run, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(caller=outer("", "1"))
    with monkeypatch.context() as patch:
        patch.setattr(numba.core.caching.IndexDataCacheFile, "_save_data", full)
        assert run(caller=outer("", "22")) == (22, False)
    assert [run(), run()] == [(22, False), (22, True)]


def test_kernels_work_where_no_cache_can_be_written(monkeypatch):
    def unwritable(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", unwritable)

    @kernel
    def double(number):
        return 2 * number

    assert double(21) == 42
    assert double.stats.cache_path is None
