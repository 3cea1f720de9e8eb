# Each target creates the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow test-stack test-wheel test-oldest lint docs notebooks bench accuracy priors validate

demo: $(VENV)/.core
	$(BIN)/bayesvar demo

PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

test: $(VENV)/.test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.test
	$(PYTEST) -m slow

# What can differ under another version of Python, and so of PyMC, PyTensor, ArviZ and numba.
test-stack: $(VENV)/.test
	$(PYTEST) -m both_stacks

# The daily job from a wheel, with the core dependencies alone.
test-wheel: | $(BIN)/uv
	$(BIN)/python scripts/try_install.py

# The same with the oldest versions that pyproject.toml admits.
test-oldest: | $(BIN)/uv
	$(BIN)/python scripts/try_install.py --oldest

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q --fail-on-warning --conf-dir docs/site . site

notebooks: $(VENV)/.test
	$(BIN)/python scripts/run_notebooks.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.release
	$(BIN)/python -m benchmarks.models speed
	$(BIN)/python -m benchmarks.sv
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.long_jobs
	$(BIN)/python -m benchmarks.trades
	$(BIN)/python -m benchmarks.what_if
	$(BIN)/python -m benchmarks.inputs speed
	$(BIN)/python -m benchmarks.books speed options positions

accuracy: $(VENV)/.bench
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.inputs accuracy
	$(BIN)/python -m benchmarks.models accuracy
	$(BIN)/python -m benchmarks.short_histories
	$(BIN)/python -m benchmarks.books fixed traded crisis
	$(BIN)/python -m benchmarks.hedges
	$(BIN)/python -m benchmarks.paths

priors: $(VENV)/.core
	$(BIN)/python -m validation.learn_priors
	$(BIN)/python -m validation.learn_effects

STUDIES = compiler published published_models regimes sv against_nuts evidence calibration backtests prior_predictive \
	crashes methods portfolios desks bonds strategies johansen cointegration allocation
validate: $(VENV)/.core
	@for study in $(STUDIES); do echo "== $$study"; $(BIN)/python -m validation.$$study || failed="$$failed $$study"; done; \
	test -z "$$failed" || { echo "Over a limit:$$failed"; exit 1; }

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "bayesvar needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install -q uv

# uv is many times as fast as pip, but does not read pip's settings, such as a private index.
install = $(BIN)/uv pip install -q --python $(BIN)/python $(1) || $(BIN)/python -m pip install -q $(1)

# uv compiles no bytecode, so Python must keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE

$(VENV)/.core: pyproject.toml | $(BIN)/uv
	$(call install,-e .)
	@touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/uv
	$(call install,-e '.[$*]')
	@touch $@
