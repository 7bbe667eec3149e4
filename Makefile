PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo tutorial docs test lint lowest

demo: $(VENV)/installed
	$(BIN)/leoenv demo --overwrite

tutorial: $(VENV)/tutorial-installed
	$(BIN)/jupyter notebook docs/tutorial.ipynb

docs: $(VENV)/installed
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

test: $(VENV)/installed
	$(BIN)/pytest -n 2

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest:
	PYTHON=$(PYTHON) bash .ci/lowest

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -c constraints.txt -e '.[dev]'
	touch $@

$(VENV)/tutorial-installed: $(VENV)/installed
	$(BIN)/pip install -c constraints.txt -e '.[tutorial]'
	touch $@
