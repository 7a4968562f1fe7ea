PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
INSTALL_APART := .venv-interop/bin/python -m pip install --quiet --no-compile --constraint constraints.txt

# The install leaves the libraries uncompiled, so with this set every process would compile torch anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run app lint test quick floors bench interop

run: .venv/installed
	$(BIN)/pt-gym compare

app: .venv/installed-app
	$(BIN)/pt-gym app

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/pytest -n 2 --dist worksteal -q

# All but the tests that are marked slow.
quick: lint
	$(BIN)/pytest -n 2 --dist worksteal -q -m "not slow"

# The tests on the lowest version of each library that pyproject.toml allows.
floors: .venv-floors/installed
	.venv-floors/bin/pytest -n 2 --dist worksteal -q

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

# The examples, in an environment of their own with the libraries that they show.
interop: .venv-interop/installed
	for example in examples/*.py; do .venv-interop/bin/python $$example || exit; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv-floors/installed: pyproject.toml constraints.txt tests/floors.py
	$(PYTHON) -m venv --clear .venv-floors
	.venv-floors/bin/python tests/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/python -m pip install --quiet --constraint constraints.txt \
		--constraint .venv-floors/floors.txt --editable ".[dev]"
	touch $@

# In two steps: Tianshou requires virtualenv, which it does not import, and which caps filelock below our floor.
.venv-interop/installed: pyproject.toml constraints.txt examples/requirements.txt
	$(PYTHON) -m venv --clear .venv-interop
	$(INSTALL_APART) --requirement examples/requirements.txt
	$(INSTALL_APART) --editable ".[minari]"
	touch $@

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
