PYTHON ?= python3
ARGS ?= +grid=quick
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test test-slow lint docs install

run: $(INSTALLED)
	$(BIN)/python -m sweep $(ARGS)

test: $(INSTALLED)
	$(BIN)/python -m pytest -m "not slow" --numprocesses logical --maxprocesses 4 --dist worksteal

test-slow: $(INSTALLED)
	$(BIN)/python -m pytest -m slow --numprocesses 2 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(INSTALLED)
	$(BIN)/python docs/make_reference.py > docs/keys.md

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
