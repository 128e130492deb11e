# `make demo` and `make test` do all their own set-up, in .venv.
PYTHON ?= $(shell .ci/find-python 11)
BIN := .venv/bin
PACKAGES := $(dir $(wildcard */__init__.py))

.PHONY: demo test lint benchmark simulation mutation board

demo: .venv/installed
	$(BIN)/quakegate demo

test: lint
	.ci/install-packages
	$(BIN)/quakegate compile
	@# Many tests start processes, and some machines forbid those to save their bytecode.
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/pytest --numprocesses 3 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# In an environment of its own, since pyshindo needs Python 3.12.
benchmark:
	python=$$(.ci/find-python 12) && "$$python" -m venv .venv-benchmark
	.venv-benchmark/bin/pip install --quiet --editable '.[benchmark]'
	.venv-benchmark/bin/quakegate benchmark

# Outside CI: each takes some tens of minutes.
simulation: .venv/installed
	$(BIN)/quakegate simulate --undo all
	$(BIN)/quakegate simulate --gateway --undo all
	$(BIN)/quakegate simulate --histories 10000; line=$$?; \
		$(BIN)/quakegate simulate --gateway --histories 10000 && exit $$line

mutation: .venv/installed-dev
	$(BIN)/pip install --quiet --editable '.[mutation]'
	$(BIN)/python -m bench.mutation

# It takes about an hour of processor time. docs/simulation.md says which of its steps have passed.
# As root, on Debian. It keeps what it has built and passed in build/board; delete that to start from nothing.
board: | $(BIN)/pip
	nice -n 19 $(BIN)/python -m board $(BOARD_OPTIONS)

$(BIN)/pip:
	@test -n "$(PYTHON)"
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || .ci/install-packages python3-venv
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	@# RPi.GPIO is published only as source.
	$(BIN)/python -c 'import os, shutil, sysconfig as s; exit(not (shutil.which("gcc") and os.path.exists(s.get_path("include") + "/Python.h")))' \
		|| .ci/install-packages gcc libc6-dev python3-dev
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
