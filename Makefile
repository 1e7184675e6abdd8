# Each target makes its own environment. For another Python: make test PYTHON=python3.12 VENV=.venv-3.12
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: study test test-manual test-install test-lowest lint docs benchmark canadian calibration backtest soa-tables

study: $(VENV)/.base  ## fit, compare and quote: the simulated sample, or DATA=your-file
	$(BIN)/jointlife study $(DATA) --out study $(ARGS)

test: $(VENV)/.dev  ## the tests, and the examples in docstrings
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 $(ARGS)

test-manual: $(VENV)/.dev  ## the examples in the README and docs, and the notebooks
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 -m manual $(ARGS)

test-install: $(VENV)/.dev  ## a wheel, and a git URL, outside the checkout
	bash .ci/install-check $(BIN)/python

test-lowest:  ## the main jobs on the lowest versions that pyproject.toml allows; PYTHON must be 3.11
	bash .ci/lowest-check $(PYTHON)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs  ## the manual as a site, at build/site/index.html
	rm -rf build/site docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site

benchmark: $(VENV)/.dev  ## the tables of docs/performance.md, or ARGS=fits, tables or pooling
	$(BIN)/python -m pip install --quiet --editable '.[benchmark]'
	$(BIN)/python benchmarks/run.py $(ARGS)

canadian: $(VENV)/.dev
	MPLBACKEND=Agg $(BIN)/python reports/canadian.py

calibration: $(VENV)/.dev
	MPLBACKEND=Agg $(BIN)/python reports/calibration.py

backtest: $(VENV)/.dev  ## longevity risk against national histories, or ARGS=your-copy-of-HMD
	OPENBLAS_NUM_THREADS=1 $(BIN)/python reports/backtest.py $(ARGS)

soa-tables: $(VENV)/.dev  ## read and check every table that pymort carries
	$(BIN)/python reports/soa_sweep.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.base

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.base
