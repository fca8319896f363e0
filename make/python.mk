# The Python package: its development environment, tests and lint.

PY_LIBRARY := python/vcal/libvcal.$(SUFFIX_$(HOST_SYSTEM))

# The Python for `make test-matrix`: 3.12 or later, which PyMC 6 and ArviZ 1.x need.
CURRENT_PYTHON ?= python3.13
CURRENT_VENV := build/current

# `make test-python` leaves out the tests that are marked slow, and `make test-python-slow` runs only
# them: nutpie, spawned chains, a notebook, ensembles of 200 runs whose workers are killed,
# and every large job under each `ulimit -v`.
PYTEST_ARGUMENTS ?=

.PHONY: test-python test-python-slow test-matrix test-current lint-python

$(PY):
	$(PYTHON) -m venv $(VENV)

$(VENV_TOOLS): pyproject.toml | $(PY)
	$(PY) -m pip install --quiet "pip>=25.1"
	$(PY) -m pip install --quiet --group dev
	touch $@

$(PY_LIBRARY): $(LIBRARY_SOURCES)
	$(PYTHON) python/build_library.py $@

$(VENV_READY): $(VENV_TOOLS) $(PY_LIBRARY)
	echo "$(CURDIR)/python" > "$$($(PY) -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/vcal-source.pth"
	touch $@

test-python: $(VENV_READY)
	$(PY) -m pytest -n 2 --dist loadfile -m "not slow" $(PYTEST_ARGUMENTS)

test-python-slow: $(VENV_READY)
	$(PY) -m pytest -m slow $(PYTEST_ARGUMENTS)

test-matrix: test-current test-pymc3

$(CURRENT_VENV)/.ready: pyproject.toml
	$(CURRENT_PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "pip>=25.1"
	$(@D)/bin/python -m pip install --quiet --group dev "pymc>=6" "arviz>=1"
	touch $@

test-current: $(CURRENT_VENV)/.ready $(PY_LIBRARY)
	PYTHONPATH="$(CURDIR)/python" $(CURRENT_VENV)/bin/python -m pytest $(PYTEST_ARGUMENTS)

lint-python: $(VENV_TOOLS)
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	for platform in linux darwin win32; do \
		$(PY) -m mypy --strict --platform $$platform python/vcal || exit; done
