PYTHON ?= python3
NEWEST ?= $(shell $(PYTHON) tests/release/newest_python.py)
BIN := .venv/bin
QUICK := tests/grids tests/problem tests/support tests/release tests/config/test_document.py tests/config/test_formula.py \
	tests/config/test_schema.py tests/engine/test_closed_forms.py tests/engine/test_midpoint.py tests/policies/test_lookup.py \
	tests/policies/test_store.py tests/policies/test_thresholds.py tests/models/test_custom.py

# The tests and benchmarks start Python hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint types kernels oldest newest wheel docs bench release-check

demo: .venv/installed
	$(BIN)/hjb solve configs/filler.yaml -o out/filler.zarr
	$(BIN)/hjb export out/filler.zarr -o out/thresholds.csv --thresholds
	$(BIN)/hjb plot out/filler.zarr -o out/plots

test: .venv/installed-test
	$(MAKE) --jobs 2 --output-sync wheel lint types kernels
	$(BIN)/pytest -n 2

quick: lint
	$(BIN)/pytest -n 2 $(QUICK)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

types: .venv/installed-test
	$(BIN)/mypy

# Compiled here, the kernels are not compiled again by each of pytest's workers.
kernels: .venv/installed-test
	$(BIN)/hjb verify configs/basic.yaml > /dev/null

# Without google-crc32c, the numcodecs that the oldest zarr brings prints a warning on import.
oldest:
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) tests/release/floors.py > .venv-oldest/floors.txt
	.venv-oldest/bin/python -m pip install --quiet --requirement .venv-oldest/floors.txt google-crc32c --editable '.[pytest]'
	.venv-oldest/bin/pytest -n 2

# The environment starts empty each time, so that pip picks the newest of everything.
newest:
	"$(NEWEST)" -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --editable '.[pytest]'
	.venv-newest/bin/pytest -n 2

wheel: .venv/installed-test
	$(BIN)/python tests/release/check_wheel.py

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.commands
	$(BIN)/python -m benchmarks.rule_models
	$(BIN)/python -m benchmarks.time_to_accuracy
	$(BIN)/python -m benchmarks.along_path
	$(BIN)/python -m benchmarks.random_laws
	$(BIN)/python -m benchmarks.controls
	$(BIN)/python -m benchmarks.records
	$(BIN)/python -m benchmarks.layouts
	$(BIN)/python -m benchmarks.repair_models
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.figure_coverage
	$(BIN)/python -m benchmarks.campaign
	$(BIN)/python -m benchmarks.advice
	$(BIN)/python -m benchmarks.poor_grids
	$(BIN)/python -m benchmarks.refinement
	$(BIN)/python -m benchmarks.compare
	$(BIN)/python -m benchmarks.scaling --large

release-check: .venv/installed-test
	$(BIN)/python -m benchmarks.release

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
