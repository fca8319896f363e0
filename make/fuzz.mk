# Fuzzing of everything that reads text or files from outside. A failing input is
# written to the package's testdata/fuzz/, where `go test` replays it.

FUZZTIME ?= 2m
FUZZ = go test -run '^$$' -fuzztime $(FUZZTIME) -fuzzminimizetime 2s $(FUZZFLAGS)

.PHONY: fuzz
fuzz: ## Fuzz formulas, JSON documents and saved fits, for FUZZTIME each
	$(FUZZ) -fuzz FuzzCompile ./internal/formula
	$(FUZZ) -fuzz FuzzParse ./core/internal/spec
	$(FUZZ) -fuzz FuzzDecode ./core/internal/store
