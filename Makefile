PYTHON ?= python3
BIN := .venv/bin
# CI runs `make test` once with the lowest dependencies and once with the newest.
TEST_PYTHON ?= $(BIN)/python

.PHONY: demo test test-windows lint bench wheel-check

demo: .venv/installed
	$(BIN)/orbplay demo

# Many tests start a player, which should not have to compile its source each time.
test: .venv/installed-dev
	@bash .ci/system-packages test
	PYTHONDONTWRITEBYTECODE= $(TEST_PYTHON) -m pytest --numprocesses auto --maxprocesses 8 --dist loadfile

test-windows: .venv/installed-dev
	@bash .ci/system-packages test
	PYTHON=$(PYTHON) bash .ci/windows/with-wine bash .ci/windows/test

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	@bash .ci/system-packages test
	@bash .ci/system-packages bench
	$(BIN)/python -m benchmarks $(ONLY)

wheel-check: .venv/installed-dev
	bash .ci/wheel-check

.venv/installed: pyproject.toml
	@PYTHON=$(PYTHON) bash .ci/system-packages demo
	@echo "Setting up the Python environment in .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q adaptation player
	@touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@
