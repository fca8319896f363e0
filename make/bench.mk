# Speed and memory, beside SciPy, GPBoost, PyVBMC and surmise. SECTIONS chooses what to measure,
# and QUICK=1 tries the harness on tiny sizes, writing only under build/.

BENCH_PEERS := build/peers
BENCH_ARGUMENTS = $(if $(QUICK),--quick) $(SECTIONS)

.PHONY: bench

bench: $(VENV_READY) $(BENCH_PEERS)/.ready ## Measure time and memory, and write docs/performance.md
	$(PY) benchmarks/bench.py --peers $(BENCH_PEERS) $(BENCH_ARGUMENTS)

$(BENCH_PEERS)/.ready: make/bench.mk
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check \
		scipy gpboost threadpoolctl "pyvbmc>=1.5" "surmise>=1"
	touch $@
