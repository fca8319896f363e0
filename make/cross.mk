# Other systems' libraries, tested on x86-64 Linux under emulation.
# Debian's packages: qemu-user-static and libc6-arm64-cross for Arm, wine for Windows.

# The kernels that must be in use on Arm. A library that lacks them fails.
ARM_KERNELS ?= neon
WINE ?= wine

WINE_PREFIX := $(CURDIR)/build/wine
WINE_RUN := env WINEPREFIX=$(WINE_PREFIX) WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml= \
	WINEPATH=$(CURDIR)/build/c-windows-x86_64/prefix/bin $(WINE)
WINE_RANDOM := $(WINE_PREFIX)/drive_c/windows/system32/bcryptprimitives.dll

# Zig's C compiler for a target. Unless it optimises, it builds a sanitizer's runtime first.
zig = $$(cd python && ../$(CROSS_PY) -c \
	'import build_compiler as c, build_target as t; print(*c.zig(t.named("$(1)")))') -O1

# Zig has no AddressSanitizer, and would spend minutes building a C++ library for each target.
cross-programs = test-c-programs VCAL_TARGET=$(1) CC="$(call zig,$(1))" C_SANITIZE= C_LANGUAGES=c

.PHONY: test-arm test-wine

$(CROSS_TOOLS): pyproject.toml python/build_compiler.py
	$(PYTHON) -m venv $(@D)
	$(CROSS_PY) -m pip install --quiet "pip>=25.1"
	$(CROSS_PY) -m pip install --quiet --group wheels "$$(cd python && $(PYTHON) -c 'import build_compiler as c; print(c.ZIG)')"
	touch $@

test-arm: qemu-arm64 $(CROSS_TOOLS)
	@echo "skip test_memory: it would measure qemu's memory"
	VCAL_KERNELS=$(ARM_KERNELS) $(MAKE) $(call cross-programs,linux-aarch64) C_LEFT_OUT=memory \
		C_EMULATOR="$(QEMU_ARM64) -L /usr/aarch64-linux-gnu" C_EXTRA=-DUNDER_QEMU C_CMAKE="-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64"

test-wine: $(CROSS_TOOLS) $(WINE_PREFIX)/.ready
	@echo "skip test_host and test_memory: they are written for Linux"
	$(MAKE) $(call cross-programs,windows-x86_64) C_EMULATOR="$(WINE_RUN)" C_CMAKE=-DCMAKE_SYSTEM_NAME=Windows
	GOOS=windows GOARCH=amd64 go test -trimpath -exec "$(WINE_RUN)" ./internal/limits ./core/internal/store

$(WINE_PREFIX)/.ready: tests/wine/bcryptprimitives.c | $(CROSS_TOOLS)
	$(WINE_RUN) wineboot --init
	test -f $(WINE_RANDOM) || $(call zig,windows-x86_64) -shared -o $(WINE_RANDOM) $<
	touch $@
