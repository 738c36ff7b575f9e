# Each target sets up what it needs in .venv, from Python 3.11 or later alone.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: app test test-all bounds lint docs oldest newest wheels bench reproduce

app: $(VENV)/.app
	$(BIN)/mlsa app $(ARGS)

test: $(VENV)/.dev $(VENV)/.browser
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.dev $(VENV)/.browser
	$(PYTEST) $(ARGS)

bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest --quiet tests/kernels/test_bounds.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m mkdocs build --strict

# Short runs of the tests at the two ends of what requirements.txt allows.
oldest newest:
	PYTHON=$(PYTHON) .ci/versions $@

wheels: $(VENV)/.created
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	PATH="$(abspath $(BIN)):$$PATH" .ci/wheels

# Peers that cannot be installed are left out, and the report says so.
bench: $(VENV)/.dev
	-$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/against_release.py

reproduce: $(VENV)/.app
	$(BIN)/python benchmarks/reproduce.py $(ARGS)

$(VENV)/.created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mlsa needs Python 3.11 or later. Name one, as in: make app PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.app: $(VENV)/.created pyproject.toml requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[export]'
	@touch $@

$(VENV)/.dev: $(VENV)/.created pyproject.toml requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.app

# Without any Chromium, the browser tests say that they were skipped.
$(VENV)/.browser: | $(VENV)/.dev
	@command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| $(BIN)/playwright install --only-shell chromium || true
	@touch $@
