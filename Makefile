PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/.installed
	$(BIN)/femtoopt audit paper-1

test: $(VENV)/.installed-test
	$(BIN)/femtoopt compile
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.installed-lint
	BIN=$(abspath $(BIN)) bash .ci/lint

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@

$(VENV)/.installed-lint: $(VENV)/.installed-test
	$(BIN)/pip install --quiet --editable ".[lint]"
	touch $@
