PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock

.PHONY: demo install test lint bench accuracy papers soak presets dashboards lock

demo: install  ## A simulated pack through the real daemon. ARGS="--speed 10" passes options.
	$(BIN)/cellgauge demo $(ARGS)

install: .venv/.runtime

test: .venv/.dev
	.ci/system-packages
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev
	.ci/system-packages
	$(BIN)/python -m benchmarks.speed $(ARGS)

accuracy: install
	$(BIN)/python -m benchmarks.score $(ARGS)

papers: install
	$(BIN)/python -m benchmarks.papers

soak: .venv/.dev
	.ci/system-packages
	$(BIN)/python -m benchmarks.soak $(ARGS)

presets: install
	$(BIN)/python -m benchmarks.build_presets

dashboards: .venv/.dev
	$(BIN)/python -m deploy.grafana.build

lock: .venv/.dev  ## After changing a dependency: pins what is installed.
	$(BIN)/pip freeze --exclude-editable > requirements.lock

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	touch $@ .venv/.runtime
