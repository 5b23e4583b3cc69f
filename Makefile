PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-slow lint lock wire-peers

demo: $(READY)
	$(BIN)/railwatt demo --days 1 $(ARGS)

test: $(READY)
	$(BIN)/pytest -n 2 -m "not slow" $(ARGS)

test-slow: $(READY)
	$(BIN)/pytest -n 2 -m slow $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# An OCPP implementation that is not ours, for the tests. Needs Node.js.
wire-peers:
	npm ci --silent --ignore-scripts --prefix tests/ocpp-rpc

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml -o requirements.lock

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "railwatt needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.lock
	$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@
