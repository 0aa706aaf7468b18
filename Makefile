PYTHON ?= python3
BIN := .venv/bin
# The files that are compiled. An edit of one builds the core again.
CORE := $(shell grep -rl --include='*.py' '^. cython:' service) $(wildcard build_core/*.py)
CORE_TESTS := $(addprefix tests/,cell estimators fitting formats monitor offline state)
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock

.PHONY: demo install test test-checked lint bench tune accuracy papers soak presets dashboards lock

demo: install  ## A simulated pack through the real daemon. ARGS="--speed 10" passes options.
	$(BIN)/cellgauge demo $(ARGS)

install: .venv/.runtime

test: .venv/.dev
	.ci/system-packages
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-checked: .venv/.dev  ## The core's tests with every index checked, under AddressSanitizer.
	$(BIN)/python -m build_core --checked
	LD_PRELOAD=$$($(CC) -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 \
	  $(BIN)/pytest --numprocesses 2 $(or $(ARGS),$(CORE_TESTS)); \
	  status=$$?; $(BIN)/python -m build_core; exit $$status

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

tune: install
	$(BIN)/python -m benchmarks.tune $(ARGS)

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
	deploy/ensure-compiler.sh $(PYTHON)
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml $(CORE) | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/.dev: pyproject.toml $(CORE) | $(BIN)/pip
	$(PIP) --editable '.[dev]'
	touch $@ .venv/.runtime
