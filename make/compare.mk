# The same models in vcal, in current PyMC and in PyMC3. SECTIONS and QUICK work as for `make bench`.

MICROMAMBA ?= micromamba
COMPARE_PYMC := build/pymc
COMPARE_PYMC3 := build/pymc3
COMPARE_PIP = $(@D)/bin/python -m pip install --quiet --disable-pip-version-check

define compare-environment
@command -v $(MICROMAMBA) > /dev/null || { \
	echo "$(@D) needs a Python of its own from conda-forge, but $(MICROMAMBA) was not found."; \
	echo "Install micromamba, or give its path: make MICROMAMBA=/path/to/micromamba"; exit 1; } >&2
rm -rf $(@D)
$(MICROMAMBA) create --quiet --yes --prefix "$(abspath $(@D))" --channel conda-forge pip $(1)
endef

.PHONY: compare test-pymc3

compare: test-pymc3 $(COMPARE_PYMC)/.ready $(VENV_READY) ## Measure against PyMC, and write docs/comparison.md
	$(PY) benchmarks/compare.py --pymc $(COMPARE_PYMC) --pymc3 $(COMPARE_PYMC3) $(BENCH_ARGUMENTS)

test-pymc3: $(COMPARE_PYMC3)/.ready $(PY_LIBRARY) ## Import vcal beside PyMC3, and fit
	PYTHONPATH=python THEANO_FLAGS=base_compiledir=$(abspath build/compiled/pymc3) \
		PATH="$(abspath $(COMPARE_PYMC3))/bin:$$PATH" $(COMPARE_PYMC3)/bin/python benchmarks/beside_pymc3.py

# The newest PyMC needs a newer Python than vcal does.
$(COMPARE_PYMC)/.ready:
	$(call compare-environment,python=3.13)
	$(COMPARE_PIP) pymc threadpoolctl
	touch $@

$(COMPARE_PYMC3)/.ready:
	$(call compare-environment,python=3.9 "numpy<1.22" pymc3=3.11 "libblas=*=*openblas" threadpoolctl)
	$(COMPARE_PIP) "pyarrow>=14.0.1" "numpy<1.22" beautifulsoup4 clevercsv filelock narwhals openpyxl psutil tqdm
	touch $@
