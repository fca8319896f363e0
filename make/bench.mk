# Speed and memory against SciPy, GPBoost, PyVBMC, surmise and the released vcal. SECTIONS chooses
# what to measure, BASELINE=0 leaves the released vcal out, and QUICK=1 tries the harness on tiny
# sizes, writing only under build/.

BENCH_PEERS := build/peers
BENCH_RELEASED := build/released
BENCH_RELEASED_COMMIT := 6e2f448
BENCH_ARGUMENTS = $(if $(QUICK),--quick) $(SECTIONS)

# Only these sections use the released library.
BENCH_BESIDE_RELEASE := dense ensembles million
BENCH_BASELINE := $(if $(filter 0,$(BASELINE)),,$(filter $(BENCH_BESIDE_RELEASE),$(or $(SECTIONS),$(BENCH_BESIDE_RELEASE))))

.PHONY: bench

bench: $(if $(BENCH_BASELINE),$(BENCH_RELEASED)/.commit)
bench: $(VENV_READY) $(BENCH_PEERS)/.ready ## Measure the targets, and write docs/performance.md
	$(PY) benchmarks/bench.py --peers $(BENCH_PEERS) --released $(BENCH_RELEASED) $(BENCH_ARGUMENTS)

$(BENCH_PEERS)/.ready: make/bench.mk
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check \
		scipy gpboost threadpoolctl "pyvbmc>=1.5" "surmise>=1"
	touch $@

# A shallow clone or a source archive lacks the commit, and is measured without it.
$(BENCH_RELEASED)/.commit: make/bench.mk
	rm -rf $(@D)
	if git cat-file -e "$(BENCH_RELEASED_COMMIT)^{commit}" 2>/dev/null; then \
		mkdir -p $(@D) && git archive $(BENCH_RELEASED_COMMIT) | tar -x -C $(@D) && \
		$(PYTHON) $(@D)/python/build_library.py $(@D)/$(PY_LIBRARY) && \
		echo $(BENCH_RELEASED_COMMIT) > $@; \
	else echo "Commit $(BENCH_RELEASED_COMMIT) is not in this clone, so the released library is left out."; fi
