PYTHON ?= python3

VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PIP_INSTALL := $(BIN)/python -m pip install --disable-pip-version-check
PEERS := .venv-peers
CLUSTER := .venv-cluster
UV_PIN := $(shell grep '^uv==' requirements.lock)

define CHECK_PYTHON
import sys
if sys.version_info < (3, 11):
    sys.exit("Python 3.11 or later is needed, and %s is %s. Name another, as in: make install PYTHON=python3.11"
             % (sys.argv[1], sys.version.split()[0]))
endef
export CHECK_PYTHON

.PHONY: help install install-cluster demo cluster test test-slow test-e2e test-cluster bench compare lint lock

help: ## List these commands
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "make %-15s %s\n", $$1, $$2 }' Makefile

install: $(INSTALLED) ## Install into .venv, from requirements.lock (PYTHON=... picks the interpreter)

install-cluster: $(CLUSTER)/.installed ## Install with the extra `cluster` into .venv-cluster

demo: install ## Calculate a simulated market and serve the Dagster UI
	$(BIN)/stoxx demo

cluster: install-cluster ## Run the demo on a throwaway Postgres, Redis and two workers (PORT=... is the UI's)
	@exec $(CLUSTER)/bin/python -m stoxx_assets.cluster.demo $(PORT)

test: install ## Run the tests, but for the slow, the end-to-end and the cluster's
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/e2e --ignore tests/cluster -m 'not slow'

test-slow: install ## Test real indices, long runs cut in many ways, and the schedules
	$(BIN)/pytest -n 2 --dist loadfile --ignore tests/e2e --ignore tests/cluster -m slow

test-e2e: install ## Test fresh installs, the servers, and the UI in Chromium
	$(BIN)/pytest tests/e2e

test-cluster: install-cluster ## Test with real Postgres, Redis and two workers
	$(CLUSTER)/bin/pytest tests/cluster

bench: install $(PEERS)/.installed ## Measure speed and memory against the targets (BENCH="--rows series" passes options)
	$(BIN)/python -m compileall -q benchmarks
	$(BIN)/python -m benchmarks $(BENCH)

compare: install ## Compare all results with those of the commit BASE, bit for bit (COMPARE="--homes demo" passes options)
	$(BIN)/python -m benchmarks.comparison $(or $(BASE),HEAD) $(COMPARE)

lint: install ## Check style, formatting, types and the direction of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `uv export` alone would move every pin. `uv pip compile` keeps those that still fit, and `uv add` seeds uv.lock
# with its result. That file holds download addresses, so it stays in a temporary folder.
# The extra `cluster` is left out of that, or it would hold DuckDB back for everyone. Its own lock starts from the
# default's pins, so that the two differ only where they must.
lock: | $(BIN)/uv ## Update both lock files from pyproject.toml, keeping the pins that still fit
	@set -e; uv="$$PWD/$(BIN)/uv"; export UV_PYTHON="$$PWD/$(BIN)/python"; checkout="$$PWD"; \
	scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	sed '/^cluster = \[/,/^]/d' pyproject.toml > "$$scratch/pyproject.toml"; \
	cp requirements.lock "$$scratch/pins.txt"; cd "$$scratch"; \
	"$$uv" pip compile --quiet --universal --python-version 3.11 --all-extras --group dev pyproject.toml -o pins.txt; \
	"$$uv" add --quiet --no-sync --dev uv --constraints pins.txt; \
	"$$uv" export --quiet --no-hashes --no-emit-project --no-header -o requirements.lock; \
	cp "$$checkout/pyproject.toml" .; \
	awk -F == '/^[a-z]/ && !seen[$$1]++' requirements.lock "$$checkout/requirements-cluster.lock" > cluster.txt; \
	printf 'hypothesis\npytest\n' | "$$uv" pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra cluster pyproject.toml - -o cluster.txt; \
	cp requirements.lock "$$checkout"; cp cluster.txt "$$checkout/requirements-cluster.lock"

# uv is much faster, but does not read pip's configuration, which may be the only way to the user's index.
$(INSTALLED): pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into $(VENV) ..."
	@$(PIP_INSTALL) --quiet '$(UV_PIN)' \
	&& $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e . \
	|| { echo "uv failed: installing with pip, which is slower."; $(PIP_INSTALL) -r requirements.lock -e .; }
	@touch $@

# The cluster has an environment of its own, since it needs an earlier DuckDB.
$(CLUSTER)/.installed: pyproject.toml requirements-cluster.lock | $(BIN)/uv
	@echo "Installing into $(CLUSTER) ..."
	@$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python $(CLUSTER)
	@$(BIN)/uv pip install --quiet --python $(CLUSTER)/bin/python --compile-bytecode -r requirements-cluster.lock -e . \
	|| { echo "uv failed: installing with pip, which is slower."; $(BIN)/python -m pip \
	--python $(CLUSTER)/bin/python install --disable-pip-version-check -r requirements-cluster.lock -e .; }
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
