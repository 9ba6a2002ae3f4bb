# Each target first creates or updates the environment. `run` honours PORT and WHIRL_HOME; ARGS goes to the command.

VENV ?= .venv
# Marabou has wheels for Python 3.11 only. On a later one, HiGHS works alone.
PYTHON ?= $$(sh scripts/find-python 3.11 3.12 3.13 3.14)
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt

.PHONY: run test lint bench pins

run: $(VENV)/.for-running
	@exec $(BIN)/whirl serve $(ARGS)

test: $(VENV)/.for-developing
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/.for-developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	WHIRL_HOME=$(VENV)/lint-home $(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.for-developing
	$(BIN)/python -m benchmarks $(ARGS)

pins: $(VENV)/.for-developing
	$(BIN)/uv pip compile --quiet --extra team --extra gym --extra dev --universal --python-version 3.11 --fork-strategy fewest \
		--no-annotate --custom-compile-command "make pins" --output-file requirements.txt $(ARGS) pyproject.toml

$(BIN)/python:
	@python="$(PYTHON)" && echo "Creating $(VENV) with $$python" && "$$python" -m venv $(VENV)

$(VENV)/.for-running: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing into $(VENV). The first time, this takes a minute or two."
	@$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q whirlweb networks verification
	@touch $@

$(VENV)/.for-developing: pyproject.toml requirements.txt | $(BIN)/python
	@echo "Installing into $(VENV), with the development tools."
	@$(INSTALL) --editable ".[team,gym,dev]"
	@$(BIN)/python -m compileall -q whirlweb networks verification
	@touch $@ $(VENV)/.for-running
