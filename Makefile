PYTHON ?= python3
BIN := .venv/bin
PACKAGES := protocols plantsim agents supervisor launch
# The editable install links each file, so a new or removed file calls for a new install.
FILES := $(shell find $(PACKAGES) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALLED := .venv/installed-$(FILES)

.PHONY: run test test-slow lint install

run: $(INSTALLED)  ## Run the default scenario. Pass options as: make run ARGS="--loops 808"
	$(BIN)/troughfleet run $(ARGS)

test: $(INSTALLED)
	$(BIN)/pytest -m 'not slow' $(ARGS)

test-slow: $(INSTALLED)
	$(BIN)/pytest -m slow $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(PACKAGES)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "troughfleet needs Python 3.11 or later: try make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]' --config-settings editable_mode=strict
	rm -f .venv/installed-*
	touch $@
