# Each target sets up what it needs, in its own environment under .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint notebooks bench

demo: $(VENV)/.core
	$(BIN)/pymmgn demo

test: lint $(VENV)/.r
	$(BIN)/pytest -n auto --dist loadscope --nbval --nbval-current-env \
		--nbval-sanitize-with notebooks/sanitize.cfg tests notebooks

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
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[dev]'
	touch $@ $(VENV)/.core

$(VENV)/.r: scripts/setup-r.sh | $(VENV)/.dev
	scripts/setup-r.sh $(BIN)/python
	touch $@

# Notebooks run in their own folder, so they need the whole path.
ifdef PYMMGN_DATA
override PYMMGN_DATA := $(abspath $(PYMMGN_DATA))
export PYMMGN_DATA
endif
