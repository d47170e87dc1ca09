PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick oldest wheel docs bench

demo: .venv/installed
	$(BIN)/hjb solve configs/filler.yaml -o out/filler.zarr
	$(BIN)/hjb export out/filler.zarr -o out/thresholds.csv --thresholds
	$(BIN)/hjb plot out/filler.zarr -o out/plots

test: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(MAKE) wheel
	$(BIN)/pytest -n 2

wheel: .venv/installed-test
	$(BIN)/python tests/release/check_wheel.py

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.rule_models
	$(BIN)/python -m benchmarks.time_to_accuracy
	$(BIN)/python -m benchmarks.coverage
	$(BIN)/python -m benchmarks.campaign
	$(BIN)/python -m benchmarks.compare
	$(BIN)/python -m benchmarks.scaling --large

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
