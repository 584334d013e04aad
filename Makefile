# Each target sets up what it needs, in its own environment under .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := pip install --quiet --disable-pip-version-check
PYTEST := pytest -n auto --dist loadscope

# The tests have a worker on every core, and idle BLAS threads would spin against the other workers.
test test-lowest: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-lowest test-current-r lint docs notebooks bench

demo: $(VENV)/.core
	$(BIN)/pymmgn demo

# Without R, the tests that need it are skipped and listed. With CI set, that is a failure.
test: lint
	scripts/setup-r.sh $(BIN)/python || \
		{ [ -z "$$CI" ] && echo "Going on without R: the tests that need it will be skipped."; }
	$(BIN)/python -m $(PYTEST) --doctest-modules --nbval --nbval-current-env \
		--nbval-sanitize-with notebooks/sanitize.cfg pymmgn tests notebooks

# The tests on the lowest versions that pyproject.toml allows, without R.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) scripts/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m $(PIP) -c .venv-lowest/constraints.txt -e '.[dev]'
	.venv-lowest/bin/python -m $(PYTEST) tests

# The cross-language tests on the current R from conda-forge. It needs micromamba.
test-current-r:
	micromamba create -y -q -p ./.venv-r -c conda-forge \
		python pip rpy2 r-base r-glmnet r-reticulate r-testthat
	.venv-r/bin/python -m $(PIP) -e . hypothesis pytest
	CI=true PATH="$(abspath .venv-r/bin):$$PATH" RETICULATE_CONDA="$$(command -v micromamba)" \
		pytest tests/rcompat

# The site, in build/html. A warning or a broken link is a failure.
docs: $(VENV)/.dev
	rm -rf docs/generated build/html
	$(BIN)/sphinx-build -q -W --keep-going -c docs . build/html

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Runs the notebooks and stores their outputs. Choose some with NOTEBOOKS=...
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)
notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False $(NOTEBOOKS)

# Choose some benchmarks with BENCH=...
bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(BENCH)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m $(PIP) -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m $(PIP) -e '.[dev]'
	touch $@ $(VENV)/.core

# Notebooks run in their own folder, so they need the whole path.
ifdef PYMMGN_DATA
override PYMMGN_DATA := $(abspath $(PYMMGN_DATA))
export PYMMGN_DATA
endif
