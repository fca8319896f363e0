# The tests that take minutes each: three seeds of every reference case, exact fits, the flyer plate.

.PHONY: test-long

test-long: $(VENV_READY)
	VCAL_STUDIES=1 go test -timeout 1h ./core/internal/fit
	VCAL_STUDIES=1 $(PY) -m pytest --timeout 3600 -s tests/python/test_references.py \
		tests/python/test_accuracy.py tests/python/test_verdicts.py tests/python/test_outputs.py
