PYTHON ?= python3
BIN := .venv/bin
# One more than the cores, since some tests wait for a daemon's timers.
TESTERS ?= $(shell echo $$(( $$(nproc) < 4 ? $$(nproc) + 1 : 4 )))
READY := .venv/.installed

.PHONY: demo test check bench clean

# A thread pool in each of many small processes costs more than it gives.
test: export OPENBLAS_NUM_THREADS = 1
# Tests start many processes, each five times slower without bytecode.
unexport PYTHONDONTWRITEBYTECODE

demo: $(READY)
	$(BIN)/canewatch demo

test: $(READY)
	$(BIN)/pytest -n $(TESTERS) --dist worksteal

check: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports --no-cache --no-logo

bench: $(READY)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/fine_tile.py
	$(BIN)/python benchmarks/ordinary_day.py

# The constraints are the tested versions for Python 3.11; a later Python takes the newest.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[all,dev]' \
		$$($(BIN)/python -c 'import sys; print("-c constraints.txt" * (sys.version_info < (3, 12)))')
	touch $@

clean:
	rm -rf .venv build dist *.egg-info canewatch-demo
