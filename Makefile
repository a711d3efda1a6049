PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
VENV ?= .venv
BIN := $(VENV)/bin
PLUGINS := plugins/dppimg-dppy plugins/dppimg-mcmc
TRANSFORMERS := plugins/dppimg-transformers

.PHONY: demo web test test-slow test-browser test-transformers test-versions test-lowest test-newest lint docs pictures package-check

demo: $(VENV)/.core
	$(BIN)/dppimg demo

web: $(VENV)/.web
	$(BIN)/dppimg web

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# Long statistical runs, the examples, and tests that start processes.
test-slow: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m 'slow and not browser'

# These need Chromium: on the PATH, or named by the variable CHROMIUM.
test-browser: $(VENV)/.dev
	$(BIN)/pytest -m browser tests/web

# PyTorch is large, so this plugin has an environment of its own. The tests download a model.
test-transformers: .venv-transformers/.ready
	.venv-transformers/bin/mypy --cache-dir build/mypy-transformers $(TRANSFORMERS)/dppimg_transformers.py
	.venv-transformers/bin/pytest $(TRANSFORMERS)/tests

test-versions: test-lowest test-newest

# Each dependency at the lower bound that pyproject.toml states.
test-lowest:
	mkdir -p build
	$(PYTHON) .ci/lowest.py > build/lowest.txt
	$(MAKE) test test-slow VENV=.venv-lowest INSTALL_FLAGS='--constraint build/lowest.txt'

# The newest Python, and the newest version of each dependency on the day.
test-newest:
	rm -f .venv-newest/.dev
	$(MAKE) test test-slow VENV=.venv-newest PYTHON=$(NEWEST_PYTHON) INSTALL_FLAGS='--upgrade --upgrade-strategy eager'

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# This runs each example and tutorial that has changed. Remove docs/generated to run them all.
docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going docs build/docs
	$(BIN)/python .ci/links.py build/docs

# The manual's pictures are what the examples write, and one screenshot.
pictures: $(VENV)/.dev
	mkdir -p build/pictures
	cd build/pictures && for example in $(filter-out %dask.py,$(wildcard $(CURDIR)/examples/*.py)); \
		do MPLBACKEND=Agg $(abspath $(BIN))/python $$example || exit; done
	cd build/pictures && $(abspath $(BIN))/python $(CURDIR)/benchmarks/web.py screenshot
	cp build/pictures/*.png build/pictures/*.jpg docs/images/

package-check: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash .ci/package-check

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.web: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e '.[web]'
	touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml $(PLUGINS:=/pyproject.toml) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(INSTALL_FLAGS) -e '.[dev]' $(PLUGINS:%=-e %)
	touch $@ $(VENV)/.core $(VENV)/.web

.venv-transformers/.ready: pyproject.toml $(TRANSFORMERS)/pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet torch==2.13.0
	$(@D)/bin/python -m pip install --quiet -e . -e $(TRANSFORMERS) mypy pytest
	touch $@
