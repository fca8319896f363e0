# Every target does its own set-up. A new machine needs Go, a C compiler, make, CMake and Python.

PYTHON ?= python3
VENV ?= .venv
PY := $(VENV)/bin/python

# VENV_TOOLS stands for a virtual environment with the development packages in it.
# VENV_READY adds that `import vcal` works there, from the source tree, with a current library.
VENV_TOOLS := $(VENV)/.tools
VENV_READY := $(VENV)/.ready

# CROSS_TOOLS stands for another, with what builds and checks the library for other systems.
CROSS_VENV := build/wheel-tools
CROSS_PY := $(CROSS_VENV)/bin/python
CROSS_TOOLS := $(CROSS_VENV)/.tools

LIBRARY_SOURCES := go.mod go.sum include/vcal.h $(wildcard python/build_*.py) \
	$(shell find capi core gp internal schema svi vine -type f ! -name '*_test.go' \
	\( -name '*.go' -o -name '*.s' -o -name '*.c' -o -name '*.h' -o -path 'schema/*.json' \))

GOLANGCI_VERSION := v2.15.0
GOLANGCI := build/tools/golangci-lint

.DEFAULT_GOAL := test
.DELETE_ON_ERROR:
.PHONY: test test-go test-race lint lint-go run clean

# The others use what this one defines.
include make/library.mk
include $(filter-out make/library.mk,$(sort $(wildcard make/*.mk)))

test: test-python test-go test-c test-gopy

test-go:
	go test ./...

test-race:
	go test -race ./...

lint: lint-go lint-python

lint-go: $(GOLANGCI)
	$(GOLANGCI) run --allow-parallel-runners ./...

$(GOLANGCI):
	GOBIN="$(abspath $(@D))" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

run: $(VENV_READY)
	$(PY) examples/liquid_drop.py

clean:
	rm -rf build dist $(PY_LIBRARY)
