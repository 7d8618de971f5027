PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

# The tests start many processes, and compiling the imports anew would double each start.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: serve test lint lowest bench pin

serve: .venv/.run
	$(BIN)/sparsefolio serve $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest:
	$(PYTHON) .ci/lowest.py

bench: .venv/.peers
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv. Each file is compiled against the one before, so that the three agree.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
pin:
	$(COMPILE) pyproject.toml -o requirements/run.txt
	$(COMPILE) --group dev -c requirements/run.txt -o requirements/dev.txt
	$(COMPILE) --group peers -c requirements/run.txt -c requirements/dev.txt -o requirements/peers.txt

.venv/.run: requirements/run.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sparsefolio needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) -r $<
	$(PIP) --no-deps -e .
	@touch $@

.venv/.dev: requirements/dev.txt .venv/.run
	$(PIP) -r $<
	@touch $@

.venv/.peers: requirements/peers.txt .venv/.dev
	$(PIP) -r $<
	@touch $@
