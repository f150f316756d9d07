PYTHON ?= python3

VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PIP_INSTALL := $(BIN)/python -m pip install --disable-pip-version-check
PEERS := .venv-peers
UV_PIN := $(shell grep '^uv==' requirements.lock)

define CHECK_PYTHON
import sys
if sys.version_info < (3, 11):
    sys.exit("Python 3.11 or later is needed, and %s is %s. Name another, as in: make install PYTHON=python3.11"
             % (sys.argv[1], sys.version.split()[0]))
endef
export CHECK_PYTHON

.PHONY: help install demo test test-slow test-e2e bench lint lock

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "make %-9s %s\n", $$1, $$2 }' Makefile

install: $(INSTALLED) ## Install into .venv, from requirements.lock (PYTHON=... picks the interpreter)

demo: install ## Calculate a simulated market and serve the Dagster UI
	$(BIN)/stoxx demo

test: install ## Run the tests, but for the slow and the end-to-end ones
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/e2e -m 'not slow'

test-slow: install ## Test real indices, long runs cut in many ways, and the schedules
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/e2e -m slow

test-e2e: install ## Test fresh installs, the servers, and the UI in Chromium
	$(BIN)/pytest tests/e2e

bench: install $(PEERS)/.installed ## Measure speed and memory against the targets (BENCH="--rows api" passes options)
	$(BIN)/python -m compileall -q stoxx_assets benchmarks
	$(BIN)/python -m benchmarks $(BENCH)

lint: install ## Check style, formatting, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `uv export` alone would move every pin. `uv pip compile` keeps those that still fit, and `uv add` seeds uv.lock
# with its result. That file holds download addresses, so it stays in a temporary folder.
lock: | $(BIN)/uv ## Update requirements.lock from pyproject.toml, keeping the pins that still fit
	@set -e; uv="$$PWD/$(BIN)/uv"; export UV_PYTHON="$$PWD/$(BIN)/python"; checkout="$$PWD"; \
	scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	cp pyproject.toml "$$scratch"; cp requirements.lock "$$scratch/pins.txt"; cd "$$scratch"; \
	"$$uv" pip compile --quiet --universal --python-version 3.11 --all-extras --group dev pyproject.toml -o pins.txt; \
	"$$uv" add --quiet --no-sync --dev uv --constraints pins.txt; \
	"$$uv" export --quiet --no-hashes --no-emit-project --no-header -o requirements.lock; \
	cp requirements.lock "$$checkout"

# uv is much faster, but does not read pip's configuration, which may be the only way to the user's index.
$(INSTALLED): pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into $(VENV) ..."
	@$(PIP_INSTALL) --quiet '$(UV_PIN)' \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e . \
	|| { echo "uv failed: installing with pip, which is slower."; $(PIP_INSTALL) -r requirements.lock -e .; }
	@touch $@

# The peers have an environment of their own, so that their pins constrain nothing of ours.
$(PEERS)/.installed: benchmarks/peers.lock | $(BIN)/uv
	@echo "Installing the peers into $(PEERS) ..."
	@$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(PEERS)
	@$(BIN)/uv pip install --quiet --python $(PEERS)/bin/python -r $< \
	|| { echo "uv failed: installing with pip, which is slower."; \
	$(BIN)/python -m pip --python $(PEERS)/bin/python install --disable-pip-version-check -r $<; }
	@touch $@

$(BIN)/uv: | $(BIN)/pip
	$(PIP_INSTALL) --quiet '$(UV_PIN)'

$(BIN)/pip:
	@$(PYTHON) -c "$$CHECK_PYTHON" '$(PYTHON)'
	$(PYTHON) -m venv $(VENV)
