PYTHON ?= python3
BIN := .venv/bin

.PHONY: env demo test lint test-install

env: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -c constraints.txt -e ".[dev]"
	touch $@

demo: env
	$(BIN)/edgeemg demo

test: env
	$(BIN)/pytest

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-install: env
	bash tests/install.sh
