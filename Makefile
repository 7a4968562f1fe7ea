PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run lint test quick floors bench

run: .venv/installed
	$(BIN)/pt-gym compare

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest -n 2 -q

# All but the tests that tests/slow.txt lists.
quick: lint
	$(BIN)/pytest -n 2 -q -m "not slow"

# The tests on the lowest version of each library that pyproject.toml allows.
floors: .venv-floors/installed
	.venv-floors/bin/pytest -n 2 -q

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv-floors/installed: pyproject.toml constraints.txt tests/floors.py
	$(PYTHON) -m venv --clear .venv-floors
	.venv-floors/bin/python tests/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --constraint constraints.txt \
		--constraint .venv-floors/floors.txt --editable ".[dev]"
	touch $@

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
