# Every target sets up .venv by itself, from the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
INSTALL := $(BIN)/python $(PIP) --constraint constraints.txt
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
RUNS ?= 100000
# The compiled core: every module with a file of C types beside it.
TYPES := $(shell find shieldd -name '*.pxd')
CORE := setup.py $(TYPES) $(TYPES:.pxd=.py)

.PHONY: demo test test-slow test-plain test-ros test-oldest lint docs bench fuzz lock

demo: .venv/.lab
	$(BIN)/shieldlab demo

test: .venv/.dev
	$(BIN)/python $(PYTEST) -m 'not slow'

test-slow: .venv/.dev
	$(BIN)/python $(PYTEST) -m slow

# Installs as on a machine with no C compiler, and tests the runtime with the core that this leaves.
test-plain: .venv/.dev
	$(BIN)/python -m pytest --override-ini addopts=--import-mode=importlib tests/packaging
	SHIELDD_CORE=plain $(BIN)/python $(PYTEST) -m 'not slow' tests/runtime/answer tests/runtime/tables \
		tests/runtime/clients/test_clients.py tests/runtime/daemon/test_local.py

test-ros: build/ros/.ready build/ros-tables/robot.shield build/ros-tables/corridor.shield
	bash tests/ros/isolated.sh build/ros/bin/python -m pytest --noconftest --override-ini addopts= tests/ros

# The tests, with the oldest version of each dependency that pyproject.toml allows.
test-oldest: .venv/.dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/oldest
	$(BIN)/uv pip install --quiet --python build/oldest --resolution lowest-direct --editable '.[dev]'
	build/oldest/bin/python $(PYTEST) -m 'not slow'

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --keep-going --conf-dir docs . build/site
	@echo 'Open build/site/docs/index.html'

bench: .venv/.dev build/ros/.ready
	$(if $(DATA),,$(error name the folder of public inputs, as in `make bench DATA=FOLDER`; see bench/README.md))
	$(INSTALL) minigrid
	$(BIN)/python -m bench --data "$(DATA)"

fuzz: .venv/.dev
	$(INSTALL) atheris cython setuptools
	bash fuzz/sanitized.sh $(BIN)/python $(RUNS)

lock: .venv/.dev
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-annotate --no-header pyproject.toml --output-file constraints.txt

.venv/.lab .venv/.dev: pyproject.toml constraints.txt $(CORE) | $(BIN)/pip
	$(INSTALL) --editable '.[$(subst .venv/.,,$@)]'
	@touch .venv/.lab $@

.venv/.docs: .venv/.dev
	$(INSTALL) furo myst-parser sphinx
	@touch $@

# ROS gets an environment of its own, since its wheels restart every Python that runs in theirs.
build/ros/.ready: tests/ros/requirements.txt
	$(PYTHON) -m venv build/ros
	build/ros/bin/python $(PIP) --constraint constraints.txt --requirement $<
	@touch $@

build/ros-tables/%.shield: examples/%.toml .venv/.dev
	@mkdir -p $(@D)
	$(BIN)/shieldc compile $< -o $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("shieldd needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
