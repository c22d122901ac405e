PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-lowest lint docs

demo: $(VENV)/.installed
	$(BIN)/femtoopt audit paper-1

test: $(VENV)/.installed-test
	$(BIN)/femtoopt compile
	$(BIN)/pytest -q -n 2 --dist worksteal

test-lowest: | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest --resolution lowest-direct -e ".[test]"
	$(VENV)/lowest/bin/femtoopt compile
	$(VENV)/lowest/bin/pytest -q -n 2 --dist worksteal

lint: $(VENV)/.installed-lint
	BIN=$(abspath $(BIN)) bash .ci/lint

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build
	@echo Open build/site/index.html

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

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[docs]"
	touch $@
