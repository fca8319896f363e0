.PHONY: generate bench-kernels

generate: ## Rewrite the assembly in internal/simd from its generator
	cd internal/simd/gen && go run .

bench-kernels: ## Time the block kernel on each path, and the dense factorisation
	go test -run '^$$' -bench . -benchtime 0.5s -cpu 1 ./internal/dense
