# Each target sets up what it needs in $(VENV), and only again when the dependencies change.

VENV ?= .venv
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
	--constraint constraints.txt --editable

.PHONY: run test lint lock

run: $(VENV)/.run
	@exec $(BIN)/tvpgds serve $(ARGS)

# The kernels are compiled first, or every test process would compile them for itself.
# Tests start hundreds of processes, which take four times as long without cached bytecode.
test: export PYTHONDONTWRITEBYTECODE :=
test: $(VENV)/.test $(VENV)/.generator
	@$(BIN)/python -c 'from tvpgds_core.resumable import is_compiled, warm_up; \
	is_compiled() or print("Compiling the sampler, about a minute.", flush=True); warm_up()'
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/hadolint Dockerfile

# Keeps the versions that still fit pyproject.toml; ARGS=--upgrade takes the newest.
lock: $(VENV)/.python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command 'make lock' --output-file constraints.txt $(ARGS)

$(VENV)/.python:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.run: $(VENV)/.python pyproject.toml constraints.txt
	@echo "Installing into $(VENV). The first time, this takes a minute or two."
	@$(INSTALL) .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.run
	@echo "Installing the $* tools into $(VENV)."
	@$(INSTALL) '.[$*]'
	@touch $@

$(VENV)/.generator: $(VENV)/.python tests/service/generator.txt
	@echo "Installing the client generator into $(VENV)/generator."
	@$(BIN)/python -m venv --clear --without-pip $(VENV)/generator
	@$(BIN)/python -m pip --python $(VENV)/generator/bin/python install --quiet \
		--disable-pip-version-check --no-compile --requirement tests/service/generator.txt
	@touch $@
