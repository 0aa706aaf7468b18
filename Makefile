PYTHON ?= python3
BIN := .venv/bin
CORE_TESTS := $(addprefix tests/,cell estimators fitting formats monitor offline state)
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock
IS_COMPILED := $(BIN)/python -c 'import cellgauge.compiled as c; exit(bool(c.WHY_INTERPRETED))'
COMPILE := CELLGAUGE_INTERPRETED= $(IS_COMPILED) || { echo "Compiling the core."; $(PIP) --no-deps --editable .; }

.PHONY: demo install dev test test-checked lint bench tune accuracy papers soak presets dashboards lock

demo: install  ## A simulated pack through the real daemon. ARGS="--speed 10" passes options.
	$(BIN)/cellgauge demo $(ARGS)

install: .venv/.runtime
	@$(COMPILE)

dev: .venv/.dev
	@$(COMPILE)

test: dev
	.ci/system-packages
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-checked: dev  ## The core's tests with every index checked, under AddressSanitizer.
	$(BIN)/python -m build_core --checked
	LD_PRELOAD=$$($(CC) -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 \
	  CELLGAUGE_BUILT=$(CURDIR)/build/checked $(BIN)/pytest --numprocesses 2 $(or $(ARGS),$(CORE_TESTS))

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: dev
	.ci/system-packages
	$(BIN)/python -m benchmarks.speed $(ARGS)

accuracy: install
	$(BIN)/python -m benchmarks.score $(ARGS)

tune: install
	$(BIN)/python -m benchmarks.tune $(ARGS)

papers: install
	$(BIN)/python -m benchmarks.papers

soak: dev
	.ci/system-packages
	$(BIN)/python -m benchmarks.soak $(ARGS)

presets: install
	$(BIN)/python -m benchmarks.build_presets

dashboards: .venv/.dev
	$(BIN)/python -m deploy.grafana.build

lock: .venv/.dev  ## After changing a dependency: pins what is installed.
	$(BIN)/pip freeze --exclude-editable > requirements.lock

$(BIN)/pip:
	deploy/ensure-compiler.sh $(PYTHON)
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/pip
	@echo "Installing, and compiling the core. That takes a minute or two."
	$(PIP) --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	touch $@ .venv/.runtime
