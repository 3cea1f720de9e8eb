# Each target creates the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint notebooks bench accuracy priors validate

demo: $(VENV)/.core
	$(BIN)/bayesvar demo

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.test
	$(BIN)/python scripts/run_notebooks.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.models speed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.long_jobs
	$(BIN)/python -m benchmarks.books speed

accuracy: $(VENV)/.bench
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.models accuracy
	$(BIN)/python -m benchmarks.books fixed traded crisis

priors: $(VENV)/.core
	$(BIN)/python -m validation.learn_priors

STUDIES = compiler published published_models regimes against_nuts evidence calibration backtests prior_predictive methods portfolios bonds cointegration allocation
validate: $(VENV)/.core
	@for study in $(STUDIES); do echo "== $$study"; $(BIN)/python -m validation.$$study || exit; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "bayesvar needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

# Most of what the extras install is never imported: Python compiles and keeps the rest on first use.
unexport PYTHONDONTWRITEBYTECODE
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -e '.[$*]'
	@touch $@
