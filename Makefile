# Each target sets up what it needs in .venv; only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint requirements.lock --editable
LOWEST_TESTS := tests/daemon/service/test_daemon.py tests/daemon/cli/test_app.py \
	tests/daemon/config tests/test_tutorial.py \
	-k 'test_app or tutorial or test_load or (explore and any_broker) or survive_a_restart'

# Modules are compiled when first used, and kept: the tests start hundreds of processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: bench demo docs reference test test-long test-lowest lint lock

demo: .venv/demo.stamp
	$(BIN)/slotprice demo $(ARGS)

# More processes than a small machine has cores, since many tests mostly wait.
test: .venv/dev.stamp
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# With the tests that take minutes: the Slurm guide, single GPUs, and long runs under faults.
test-long: .venv/dev.stamp
	LONG_TESTS=1 SIMULATION_SEEDS=500 KILLS=200 SCHEMA_EXAMPLES=200 \
		$(BIN)/pytest --numprocesses 4 --dist worksteal --timeout 7200 $(ARGS)

# The main job, on the lowest version that pyproject.toml states of each dependency.
test-lowest: build/lowest/stamp
	build/lowest/bin/pytest --numprocesses 2 $(LOWEST_TESTS) $(ARGS)

# Every figure in docs/results.md. ARGS=--help lists the parts.
bench: .venv/dev.stamp
	$(BIN)/python -m benchmarks $(ARGS)

# The manual as a site, in build/site. A broken link or anchor fails the build.
docs: .venv/docs.stamp
	$(BIN)/mkdocs build --strict

# Run this after changing a command's options or help.
reference: .venv/dev.stamp
	$(BIN)/python docs/write_commands.py

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Pins the newest versions that pyproject.toml allows.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/python -m pip install --quiet '.[dev,docs]'
	build/lock/bin/python -m pip list --format freeze \
		--exclude slotprice --exclude pip --exclude setuptools > requirements.lock

# Without the extra `demo`, whose broker asks for newer versions of its own.
build/lowest/stamp: pyproject.toml
	$(PYTHON) -m venv --clear build/lowest
	grep -oE '[a-z-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/(\[.*\])?>=/==/' \
		> build/lowest/constraints.txt
	build/lowest/bin/python -m pip install --quiet --no-compile \
		--constraint build/lowest/constraints.txt --editable '.[plots,postgres]' \
		hypothesis psutil pytest pytest-timeout pytest-xdist
	touch $@

.venv/%.stamp: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
