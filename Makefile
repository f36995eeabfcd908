# Every target sets up .venv by itself, from the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
RUNS ?= 1000000

.PHONY: demo test lint bench fuzz test-oldest lock

demo: .venv/.lab
	$(BIN)/shieldlab demo

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.dev
	$(if $(DATA),,$(error name the folder of public inputs, as in `make bench DATA=FOLDER`; see bench/README.md))
	$(BIN)/python -m bench --data "$(DATA)"

fuzz: .venv/.dev
	$(INSTALL) atheris
	$(BIN)/python -m fuzz handler --runs $(RUNS)
	$(BIN)/python -m fuzz table --runs $(RUNS)

# The tests, with the oldest version of each dependency that pyproject.toml allows.
test-oldest: .venv/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct --editable '.[dev]'
	build/oldest/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lock: .venv/.dev
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-annotate --no-header pyproject.toml --output-file constraints.txt

.venv/.lab .venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[$(subst .venv/.,,$@)]'
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("shieldd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
