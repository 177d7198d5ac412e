PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench soak coverage

# Status 1 means that a claim is refuted, which is what the demo is there to show.
demo: $(VENV)/.base
	$(BIN)/derive verify examples/warm-up.tex || test $$? -eq 1

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

# These two are long: the first takes about 40 minutes of CPU time.
soak: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m soak.verdicts

coverage: $(VENV)/.dev
	PYTHONPATH=tests $(BIN)/python -m soak.intervals

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.base
	$(BIN)/python docs/generate.py

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks --write

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	touch $@
