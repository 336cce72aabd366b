ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
EXE := .exe
else
PYTHON ?= python3
SCRIPTS := bin
endif
# Each is a version for uv to find or fetch, or the path of an interpreter.
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.13

BIN := .venv/$(SCRIPTS)
UV := $(BIN)/uv$(EXE)
INSTALL := $(UV) pip install --quiet --native-tls --python .venv

# Container images often set this, and each process would then compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install-dev test test-bounds lint bench test-lowest test-newest

demo: .venv/.installed
	$(BIN)/leaveby demo

install-dev: .venv/.installed-dev

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

# Compiled code tests no index, so a sample of the solver tests runs again with Numba's checks on.
# Most of its time is compiling, which a second worker would only wait for.
BOUNDS_SAMPLE := tests/planner/jit/test_bounds_checks.py tests/planner/solvers/test_dijkstra.py \
	tests/planner/solvers/algorithm4/test_algorithm_4.py tests/planner/solvers/test_convolution.py \
	tests/importers/gtfs/test_against_reference.py tests/planner/queries/reliable/test_scenarios.py

test-bounds: export NUMBA_BOUNDSCHECK = 1
test-bounds: .venv/.installed-dev
	$(BIN)/pytest $(BOUNDS_SAMPLE)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# OSRM's bindings need a newer Python than Leaveby does, so they get an environment of their own.
bench: export LEAVEBY_OSRM_PYTHON ?= .venv-osrm/$(SCRIPTS)/python$(EXE)
bench: .venv/.installed-dev
	-$(UV) venv --quiet --native-tls --allow-existing --python ">=3.12" .venv-osrm
	-$(UV) pip install --quiet --native-tls --python .venv-osrm osrm-bindings
	-$(INSTALL) --compile-bytecode --editable ".[bench]"
	$(BIN)/python -m benchmarks

# Numba's machine code depends on the versions, so each environment keeps its own.
test-lowest test-newest: test-%: .venv-%/.installed
	NUMBA_CACHE_DIR=.venv-$*/kernels .venv-$*/$(SCRIPTS)/python -m pytest -n 2 --dist loadfile $(TESTS)

# Leaveby's own dependencies are at their floors. What those need, and the test tools, are current.
.venv-lowest/.installed: pyproject.toml | $(UV)
	$(UV) venv --quiet --native-tls --clear --python $(OLDEST_PYTHON) $(@D)
	$(UV) pip compile --quiet --native-tls --python $(@D) --resolution lowest-direct --no-deps \
		--extra server --extra dask pyproject.toml --output-file $(@D)/floors.txt
	$(UV) pip install --quiet --native-tls --python $(@D) -r $(@D)/floors.txt --editable ".[dev]"
	touch $@

.venv-newest/.installed: pyproject.toml | $(UV)
	$(UV) venv --quiet --native-tls --clear --python $(NEWEST_PYTHON) $(@D)
	$(UV) pip install --quiet --native-tls --python $(@D) --editable ".[dev]"
	touch $@

$(UV):
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/.installed: pyproject.toml | $(UV)
	$(INSTALL) --compile-bytecode --editable .
	$(BIN)/python -m compileall -q planner importers leaveby
	touch $@

# Most installed modules are never imported, so bytecode is left to the first import.
.venv/.installed-dev: pyproject.toml | $(UV)
	$(INSTALL) --editable ".[dev]"
	touch $@ .venv/.installed
