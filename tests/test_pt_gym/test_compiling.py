import subprocess
import sys

import numba

from pt_gym.compiling import kernel


def test_a_cached_caller_follows_a_change_in_its_callees_file(tmp_path):
    head = "from pt_gym.compiling import kernel\n"
    (tmp_path / "caller.py").write_text(
        head + "from callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    )
    script = "from caller import outer; print(outer(), sum(outer.stats.cache_hits.values()))"

    def run():
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    (tmp_path / "callee.py").write_text(head + "@kernel\ndef inner():\n    return 1\n")
    assert [run(), run()] == [["1", "0"], ["1", "1"]]
    (tmp_path / "callee.py").write_text(head + "@kernel\ndef inner():\n    return 22\n")
    assert run() == ["22", "0"]


def test_kernels_work_where_no_cache_can_be_written(monkeypatch):
    def unwritable(self):
        raise PermissionError

    monkeypatch.setattr(numba.core.caching._CacheLocator, "ensure_cache_path", unwritable)

    @kernel
    def double(number):
        return 2 * number

    assert double(21) == 42
    assert double.stats.cache_path is None
