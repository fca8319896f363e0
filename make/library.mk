# The C library: its build and its installation.

PREFIX ?= /usr/local

# Names another system to build for, with Zig: linux-aarch64, macos-arm64, windows-x86_64, ...
VCAL_TARGET ?=

HOST_SYSTEM := $(shell case $$(uname -s) in (Darwin) echo macos;; (*_NT*) echo windows;; (*) echo linux;; esac)
SUFFIX_linux := so
SUFFIX_macos := dylib
SUFFIX_windows := dll

C_SYSTEM := $(or $(firstword $(subst -, ,$(VCAL_TARGET))),$(HOST_SYSTEM))
C_VERSION := $(shell sed -n 's/^.define VCAL_VERSION "\(.*\)".*/\1/p' include/vcal.h)
C_MAJOR := $(firstword $(subst ., ,$(C_VERSION)))
C_HEADERS := $(wildcard include/vcal.h* include/vcal/*.hpp)
C_BUILT := build/lib$(VCAL_TARGET:%=/%)

# C_FILE is the library's place under a prefix. C_LINKS are its other names.
ifeq ($(C_SYSTEM),windows)
C_FILE := bin/libvcal.dll
# MinGW's linker and MSVC's both look for this name.
C_IMPORTS := $(C_BUILT)/vcal.lib
else ifeq ($(C_SYSTEM),macos)
C_FILE := lib/libvcal.$(C_VERSION).dylib
C_LINKS := libvcal.$(C_MAJOR).dylib libvcal.dylib
else
C_FILE := lib/libvcal.so.$(C_VERSION)
C_LINKS := libvcal.so.$(C_MAJOR) libvcal.so
endif
C_LIBRARY := $(C_BUILT)/$(notdir $(C_FILE))

.PHONY: lib install

lib: $(C_LIBRARY)

$(C_LIBRARY): $(LIBRARY_SOURCES) | $(if $(VCAL_TARGET),$(CROSS_TOOLS))
	mkdir -p $(@D)
	$(if $(VCAL_TARGET),$(CROSS_PY),$(PYTHON)) python/build_library.py $@ $(VCAL_TARGET:%=--target %) $(C_IMPORTS:%=--import-library %)
	$(call c-link-names,$(@D))

c-link-names = $(foreach name,$(C_LINKS),ln -sf $(notdir $(C_FILE)) "$(1)/$(name)" &&) true
c-fill-in = sed -e 's/@VERSION@/$(C_VERSION)/' -e 's/@MAJOR@/$(C_MAJOR)/' -e 's|@LIBRARY@|$(C_FILE)|' \
	cmake/$(1).in > "$(2)/$(1)" && chmod 644 "$(2)/$(1)"

define c-install
install -d "$(1)/include/vcal" "$(1)/lib/pkgconfig" "$(1)/lib/cmake/vcal" "$(1)/$(dir $(C_FILE))"
install -m 644 include/vcal.h include/vcal.hpp "$(1)/include"
install -m 644 include/vcal/*.hpp "$(1)/include/vcal"
install -m 755 $(C_LIBRARY) "$(1)/$(C_FILE)"
$(C_IMPORTS:%=install -m 644 % "$(1)/lib")
$(call c-link-names,$(1)/lib)
$(call c-fill-in,vcal.pc,$(1)/lib/pkgconfig)
$(call c-fill-in,vcalConfig.cmake,$(1)/lib/cmake/vcal)
$(call c-fill-in,vcalConfigVersion.cmake,$(1)/lib/cmake/vcal)
endef

install: $(C_LIBRARY)
	$(call c-install,$(DESTDIR)$(PREFIX))
