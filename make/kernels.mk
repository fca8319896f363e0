.PHONY: generate bench-kernels

generate: ## Rewrite the assembly in internal/simd, and the C++ setters from the schemas
	cd internal/simd/gen && go run .
	$(PYTHON) tools/cpp_keys.py include/vcal/keys.hpp

bench-kernels: ## Time the block kernel on each path, and the dense factorisation
	go test -run '^$$' -bench . -benchtime 0.5s -cpu 1 ./internal/dense
