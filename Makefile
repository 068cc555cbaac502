# Each target sets up what it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
DATA ?= ../shared/data

.PHONY: demo demo-speech test lint bench bench-slow papers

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

# ONLY="PART..." runs some parts again, and RESUME=1 runs those that are not done yet.
BENCH = $(BIN)/python benchmarks/run.py --data $(DATA) $(if $(ONLY),--only $(ONLY)) $(if $(RESUME),--resume)

bench: .venv/dev .venv/all .venv/piper
	$(BENCH)

bench-slow: .venv/dev .venv/all .venv/piper
	$(BENCH) --group slow

papers: .venv/dev
	$(BENCH) --group papers
