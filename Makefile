# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
DATA ?= ../shared/data

.PHONY: demo demo-speech test lint bench bench-speech papers

.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

# .venv/EXTRA installs that extra.
.venv/dev .venv/piper .venv/all: .venv/%: .venv/base
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

demo: .venv/base
	$(BIN)/python examples/demo.py build/travel.hvs

demo-speech: .venv/piper
	$(BIN)/python examples/demo_speech.py build/travel.hvs

test: .venv/dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile -rfEs

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict hvsfst
	$(BIN)/lint-imports --no-cache

bench: .venv/dev
	$(BIN)/python benchmarks/run.py --data $(DATA)

bench-speech: .venv/all .venv/piper
	$(BIN)/python benchmarks/speech.py --data $(DATA)

papers: .venv/dev
	$(BIN)/python benchmarks/papers.py --data $(DATA)
