"""The list of slow tests names only tests that exist."""

from importlib import import_module

from tests.slow import ENTRIES, is_slow


def _names(file, start):
    module = import_module("tests." + file.removesuffix(".py").replace("/", "."))
    name, bracket, _ = start.partition("[")
    tests = [each for each in vars(module) if each.startswith("test_")]
    return name in tests if bracket else any(each.startswith(name) for each in tests)


def test_each_entry_matches_a_test():
    assert len(ENTRIES) > 10
    assert [entry for entry in ENTRIES if not _names(*entry)] == []


def test_entries_mark_their_tests_and_no_others():
    assert all(is_slow(f"tests/{file}::{start}") for file, start in ENTRIES)
    assert not is_slow("tests/test_slow.py::test_each_entry_matches_a_test")
