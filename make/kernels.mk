.PHONY: generate bench-kernels test-neon count-neon check-neon-words qemu-arm64

QEMU_ARM64 ?= qemu-aarch64-static
LLVM_MC ?= llvm-mc

NEON_BUILD := build/neon
GO_ARM64 := GOOS=linux GOARCH=arm64 CGO_ENABLED=0 go
TEST_NEON := VCAL_KERNELS=neon $(GO_ARM64) test -count=1 -exec $(QEMU_ARM64)

generate: ## Rewrite the assembly in internal/simd, and the C++ setters from the schemas
	cd internal/simd/gen && go run .
	$(PYTHON) tools/cpp_keys.py include/vcal/keys.hpp

bench-kernels: ## Time the block kernel on each path, and the dense factorisation
	go test -run '^$$' -bench . -skip BenchmarkRepeat -benchtime 0.5s -cpu 1 ./internal/dense

test-neon: qemu-arm64 ## Test the NEON kernels, the likelihood on them and whole fits, under qemu
	$(TEST_NEON) ./internal/simd ./internal/dense
	$(TEST_NEON) -run 'OnEveryPath|VectorPaths' ./core/internal/likelihood
	$(TEST_NEON) -run 'TestEvidenceGivenRunsEqualsDenseQuadrature' ./core

count-neon: qemu-arm64 ## Count one block's instructions with NEON and in plain Go, under qemu
	$(GO_ARM64) test -c -o $(NEON_BUILD)/dense.test ./internal/dense
	$(PYTHON) tools/count_instructions.py $(QEMU_ARM64) $(NEON_BUILD)/dense.test

# A word's bytes lie in memory lowest first, which is the order that llvm-mc reads.
check-neon-words: ## Disassemble each WORD of the NEON assembly with LLVM, and compare it with its comment
	mkdir -p $(NEON_BUILD)
	sed -n 's|.*WORD .* // ||p' internal/simd/neon_arm64.s > $(NEON_BUILD)/comments.txt
	test -s $(NEON_BUILD)/comments.txt
	sed -En 's|.*WORD .0x(..)(..)(..)(..) .*|0x\4 0x\3 0x\2 0x\1|p' internal/simd/neon_arm64.s \
		| $(LLVM_MC) --disassemble -triple=aarch64 | awk '$$1 != ".text" { $$1 = $$1; print }' \
		| diff $(NEON_BUILD)/comments.txt -

qemu-arm64:
	@command -v $(QEMU_ARM64) > /dev/null || { \
		echo "$(QEMU_ARM64) was not found. Install it (on Debian: apt install qemu-user-static), or set QEMU_ARM64." >&2; \
		exit 1; }
