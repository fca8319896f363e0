# The C library: its build, its installation, and the C and C++ tests and examples.

PREFIX ?= /usr/local

C_VERSION := $(shell sed -n 's/^.define VCAL_VERSION "\(.*\)"/\1/p' include/vcal.h)
C_MAJOR := $(firstword $(subst ., ,$(C_VERSION)))
C_SONAME := libvcal.so.$(C_MAJOR)
C_LIBRARY := build/lib/libvcal.so.$(C_VERSION)
C_HEADERS := $(wildcard include/vcal.h* include/vcal/*.hpp)

.PHONY: lib install test-c test-c-symbols test-c-draws

lib: $(C_LIBRARY)

$(C_LIBRARY): $(LIBRARY_SOURCES)
	mkdir -p $(@D)
	$(PYTHON) python/build_library.py $@
	$(call c-link-names,$(@D))

c-link-names = ln -sf $(notdir $(C_LIBRARY)) "$(1)/$(C_SONAME)" && ln -sf $(C_SONAME) "$(1)/libvcal.so"
c-fill-in = sed -e 's/@VERSION@/$(C_VERSION)/' -e 's/@MAJOR@/$(C_MAJOR)/' cmake/$(1).in > "$(2)/$(1)" && chmod 644 "$(2)/$(1)"

define c-install
install -d "$(1)/include/vcal" "$(1)/lib/pkgconfig" "$(1)/lib/cmake/vcal"
install -m 644 include/vcal.h include/vcal.hpp "$(1)/include"
install -m 644 include/vcal/*.hpp "$(1)/include/vcal"
install -m 755 $(C_LIBRARY) "$(1)/lib"
$(call c-link-names,$(1)/lib)
$(call c-fill-in,vcal.pc,$(1)/lib/pkgconfig)
$(call c-fill-in,vcalConfig.cmake,$(1)/lib/cmake/vcal)
$(call c-fill-in,vcalConfigVersion.cmake,$(1)/lib/cmake/vcal)
endef

install: $(C_LIBRARY)
	$(call c-install,$(DESTDIR)$(PREFIX))

# The tests find an installed copy through pkg-config, and the examples through CMake.

C_OUT := build/c
C_STAGE := $(CURDIR)/$(C_OUT)/prefix
C_STAGED := $(C_OUT)/prefix/.installed
C_WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Werror
C_SANITIZE := -g -fsanitize=address,undefined -fno-sanitize-recover=all
C_FIND := PKG_CONFIG_PATH="$(C_STAGE)/lib/pkgconfig" pkg-config vcal
C_VCAL = $$($(C_FIND) --cflags --libs) -Wl,-rpath,"$(C_STAGE)/lib"
C_SYSTEM := -pthread -lm -ldl
C_TESTS := $(basename $(notdir $(wildcard tests/c/test_*.c tests/cpp/test_*.cpp)))
C_RUNS := $(C_TESTS:test_%=test-c-%) test-c-example-c test-c-example-cpp

$(C_STAGED): $(C_LIBRARY) $(C_HEADERS) $(wildcard cmake/*.in)
	$(call c-install,$(C_STAGE))
	touch $@

$(C_OUT)/%: tests/c/%.c $(wildcard tests/c/*.h) $(C_HEADERS) | $(C_STAGED)
	$(CC) -std=c11 -D_GNU_SOURCE $(C_WARNINGS) $(C_SANITIZE) -o $@ $< $(C_VCAL) $(C_EXTRA) $(C_SYSTEM)

$(C_OUT)/%: tests/cpp/%.cpp $(wildcard tests/c/*.h tests/cpp/*.hpp) $(C_HEADERS) | $(C_STAGED)
	$(CXX) -std=c++17 $(C_WARNINGS) $(C_SANITIZE) -o $@ $< $(C_VCAL) $(C_EXTRA) $(C_SYSTEM)

# This one loads the library itself, after setting up its process.
$(C_OUT)/test_host: C_VCAL = $$($(C_FIND) --cflags) -DLIBRARY='"$(C_STAGE)/lib/$(C_SONAME)"'

# Arrow C++ comes with the pyarrow wheel.
C_ARROW = $$($(PY) -c 'import importlib.util as u; print(u.find_spec("pyarrow").submodule_search_locations[0])')
$(C_OUT)/test_arrow: $(VENV_TOOLS)
$(C_OUT)/test_arrow: C_EXTRA = -std=c++20 -isystem "$(C_ARROW)/include" "$(C_ARROW)"/libarrow.so.* -Wl,-rpath,"$(C_ARROW)"

.PHONY: $(C_RUNS)
test-c: test-c-symbols $(C_RUNS) test-c-draws

$(C_TESTS:test_%=test-c-%): test-c-%: $(C_OUT)/test_% $(C_STAGED)
	cd $(C_OUT) && ./test_$*

test-c-example-c test-c-example-cpp: test-c-example-%: $(C_STAGED)
	cmake -S examples/$* -B $(C_OUT)/example-$* -DCMAKE_PREFIX_PATH="$(C_STAGE)" --log-level=WARNING
	+cmake --build $(C_OUT)/example-$*
	$(C_OUT)/example-$*/calibrate

test-c-draws: $(C_OUT)/print_draws_c $(C_OUT)/print_draws_cpp $(C_STAGED) $(VENV_READY)
	$(PY) tests/c/same_draws.py $(C_OUT)/print_draws_c $(C_OUT)/print_draws_cpp

# The library exports the functions of the header, and nothing else.
test-c-symbols: $(C_STAGED)
	$(CC) -E -P include/vcal.h | grep -o 'vcal_[a-z_]*(' | tr -d '(' | sort > $(C_OUT)/declared
	nm -D --defined-only --format=just-symbols $(C_LIBRARY) | sort | diff $(C_OUT)/declared -
