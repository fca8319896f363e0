# vcal_blocks, an optional Python module with the building blocks of vine, gp and svi.

GOPY_BIN := build/tools/gopy
GOPY_OUT := build/gopy
GOPY_MODULE := $(GOPY_OUT)/vcal_blocks
GOPY_BUILD := go -C $(GOPY_MODULE) build -mod=mod -buildmode=c-shared
GOPY_PACKAGES := vine gp svi
GOPY_SOURCES := go.mod go.sum tools/gopy/panics.go.in $(shell find $(GOPY_PACKAGES) internal \
	-type f \( -name '*.go' -o -name '*.s' \) ! -name '*_test.go')

.PHONY: gopy test-gopy

gopy: $(GOPY_OUT)/.built

test-gopy: gopy
	$(PY) -m pip install --quiet "pyvinecopulib>=1.0"
	PYTHONPATH=$(GOPY_OUT) $(PY) -m pytest tests/gopy

$(GOPY_BIN)/gopy: tools/gopy/go.mod tools/gopy/go.sum
	GOBIN="$(abspath $(@D))" go -C tools/gopy install tool
	touch $@

# The generated code imports both gopy and vcal, so it is built in a module of its
# own, and vcal's go.mod stays free of gopy. The first build is for its header, which
# the C wrapper that build.py writes includes.
$(GOPY_OUT)/.built: $(GOPY_BIN)/gopy $(GOPY_SOURCES) $(VENV_READY)
	$(PY) -m pip install --quiet pybindgen
	rm -rf $(GOPY_OUT)
	mkdir -p $(GOPY_OUT)
	cp tools/gopy/go.mod $(GOPY_OUT)
	sort -u go.sum tools/gopy/go.sum > $(GOPY_OUT)/go.sum
	go -C $(GOPY_OUT) mod edit -require=vcal@v0.0.0 -replace=vcal=../..
	cd $(GOPY_OUT) && GOFLAGS=-mod=mod "$(abspath $(GOPY_BIN))/gopy" gen -vm="$(abspath $(PY))" \
		-name=vcal_blocks -output=vcal_blocks -dynamic-link -no-make -no-warn $(addprefix vcal/,$(GOPY_PACKAGES))
	cp tools/gopy/panics.go.in $(GOPY_MODULE)/panics.go
	awk '{ print } exported { print "defer raisePanic()" } { exported = /^\/\/export (vine|gp|svi)_/ }' \
		$(GOPY_MODULE)/vcal_blocks.go > $(GOPY_OUT)/guarded
	mv $(GOPY_OUT)/guarded $(GOPY_MODULE)/vcal_blocks.go
	cd $(GOPY_MODULE) && GOFLAGS=-mod=mod "$(abspath $(GOPY_BIN))/goimports" -w vcal_blocks.go
	$(GOPY_BUILD) -o vcal_blocks_go.so
	rm $(GOPY_MODULE)/vcal_blocks_go.so
	cd $(GOPY_MODULE) && "$(abspath $(PY))" build.py
	$(GOPY_BUILD) -o _vcal_blocks.so
	touch $@
