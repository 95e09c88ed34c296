PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(TESTS)

.PHONY: demo test test-long lint docs bench

demo: $(VENV)/installed  ## The four papers, into one report
	$(BIN)/fishjax reproduce --out output/demo

test: $(VENV)/installed-dev  ## Set FISHJAX_REFERENCE_DATA to include the reference cases; TESTS picks some
	$(PYTEST) -m "not long"

test-long: $(VENV)/installed-dev  ## The largest reference cases, the tutorials and guides, R, a browser, and lowering for CUDA
	FISHJAX_TEST_OPTIMISED=1 $(PYTEST) -m long

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/installed-dev  ## The manual as a site, in output/site
	$(BIN)/mkdocs build --strict

bench: $(VENV)/installed-dev  ## Needs R, TMB, JAGS and the reference data; ONLY="schaefer first_answer:age" picks some
	$(BIN)/python experiments/benchmarks/run.py $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed
