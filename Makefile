PYTHON ?= python3
BIN := .venv/bin

.PHONY: env demo test lint test-install runtimes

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

# The older and smaller TFLite runtimes need NumPy 1, so they get an environment of their own.
runtimes: env
	$(PYTHON) -m venv .venv/runtimes
	.venv/runtimes/bin/python -m pip install "numpy<2" tflite-runtime==2.14.0 "tflite-micro>=0.dev0" safetensors tflite tqdm

test-install: env
	bash tests/install.sh
