# The Python package's distributions.

WHEEL_TARGETS ?= linux-x86_64 linux-aarch64 macos-arm64 windows-x86_64
WHEEL_HOST := $(HOST_SYSTEM)-$(shell uname -m)
WHEEL_SOURCE := build/sdist

.PHONY: wheels dist test-install test-install-wheel test-install-git

# Each wheel is built from the sdist, so a file that is missing there fails here.
wheels: $(CROSS_TOOLS)
	rm -rf dist $(WHEEL_SOURCE)
	$(CROSS_PY) -m build --no-isolation --sdist --outdir dist .
	mkdir -p $(WHEEL_SOURCE) && tar -xzf dist/*.tar.gz --strip-components=1 -C $(WHEEL_SOURCE)
	for target in $(WHEEL_TARGETS); do \
		VCAL_TARGET=$$target $(CROSS_PY) -m build --no-isolation --wheel --outdir dist $(WHEEL_SOURCE) || exit; done
	rm -rf $(WHEEL_SOURCE)
	$(CROSS_PY) -m twine check --strict dist/*
	PYTHONPATH=python $(CROSS_PY) tools/check_wheels.py dist/*.whl

# The sdist, and this machine's wheel alone.
dist:
	$(MAKE) wheels WHEEL_TARGETS=$(WHEEL_HOST)

test-install: test-install-wheel test-install-git

test-install-wheel: dist
	$(PYTHON) tools/try_install.py build/test-install dist/*.whl

# This installs the last commit. With only git on the PATH, the build must fetch Go and Zig.
test-install-git:
	$(PYTHON) tools/try_install.py build/test-install-git "git+file://$(CURDIR)@$$(git rev-parse HEAD)"
