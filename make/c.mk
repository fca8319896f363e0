# The C and C++ tests and examples. The tests find an installed copy through pkg-config, and the
# examples through CMake. make/cross.mk runs the same rules for other systems.

C_OUT := build/c$(VCAL_TARGET:%=-%)
C_STAGE := $(CURDIR)/$(C_OUT)/prefix
C_STAGED := $(C_OUT)/prefix/.installed
C_WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Werror
C_SANITIZE := -g -fsanitize=address,undefined -fno-sanitize-recover=all
C_FIND := PKG_CONFIG_PATH="$(C_STAGE)/lib/pkgconfig" pkg-config vcal
C_VCAL = $$($(C_FIND) --cflags --libs) $(C_RPATH)

# What a program is started through, and what CMake is told, when they are for another system.
C_EMULATOR :=
C_CMAKE :=

ifeq ($(C_SYSTEM),windows)
C_EXE := .exe
C_LIBS := -pthread
else
C_RPATH := -Wl,-rpath,"$(C_STAGE)/lib"
C_LIBS := -pthread -lm -ldl
endif

C_LANGUAGES := c cpp

# These read /proc or link Arrow's Linux library.
C_LEFT_OUT := $(if $(filter linux,$(C_SYSTEM)),,host memory arrow)
C_TESTS := $(filter-out $(C_LEFT_OUT),$(patsubst test_%,%,$(basename $(notdir $(wildcard $(C_LANGUAGES:%=tests/%/test_*.c*))))))
C_RUNS := $(C_TESTS:%=test-c-%) $(C_LANGUAGES:%=test-c-example-%)

$(C_STAGED): $(C_LIBRARY) $(C_HEADERS) $(wildcard cmake/*.in)
	$(call c-install,$(C_STAGE))
	touch $@

$(C_OUT)/%$(C_EXE): tests/c/%.c $(wildcard tests/c/*.h) $(C_HEADERS) | $(C_STAGED)
	$(CC) -std=c11 -D_GNU_SOURCE $(C_WARNINGS) $(C_SANITIZE) -o $@ $< $(C_VCAL) $(C_EXTRA) $(C_LIBS)

$(C_OUT)/%$(C_EXE): tests/cpp/%.cpp $(wildcard tests/c/*.h tests/cpp/*.hpp) $(C_HEADERS) | $(C_STAGED)
	$(CXX) -std=c++17 $(C_WARNINGS) $(C_SANITIZE) -o $@ $< $(C_VCAL) $(C_EXTRA) $(C_LIBS)

# These load the library themselves, after setting up their process.
$(patsubst %,$(C_OUT)/test_%$(C_EXE),host loading mode): C_VCAL = $$($(C_FIND) --cflags) -DLIBRARY='"$(C_STAGE)/$(C_FILE)"'

# Arrow C++ comes with the pyarrow wheel.
C_ARROW = $$($(PY) -c 'import importlib.util as u; print(u.find_spec("pyarrow").submodule_search_locations[0])')
$(C_OUT)/test_arrow: $(VENV_TOOLS)
$(C_OUT)/test_arrow: C_EXTRA = -std=c++20 -isystem "$(C_ARROW)/include" "$(C_ARROW)"/libarrow.so.* -Wl,-rpath,"$(C_ARROW)"

.PHONY: test-c test-c-programs test-c-symbols test-c-draws test-c-mode-record $(C_RUNS)

test-c: test-c-programs test-c-draws $(if $(filter linux,$(C_SYSTEM)),test-c-symbols)

test-c-programs: $(C_RUNS)

$(C_TESTS:%=test-c-%): test-c-%: $(C_OUT)/test_%$(C_EXE) $(C_STAGED)
	cd $(C_OUT) && $(C_EMULATOR) ./$(<F)

test-c-mode: test-c-mode-record
test-c-mode-record: $(C_OUT)/test_mode$(C_EXE) $(C_STAGED)
	cd $(C_OUT) && $(C_EMULATOR) ./$(<F) record

test-c-example-c test-c-example-cpp: test-c-example-%: $(C_STAGED)
	cmake -S examples/$* -B $(C_OUT)/example-$* -DCMAKE_PREFIX_PATH="$(C_STAGE)" $(C_CMAKE) --log-level=WARNING
	+cmake --build $(C_OUT)/example-$*
	$(C_EMULATOR) $(C_OUT)/example-$*/calibrate$(C_EXE)

test-c-draws: $(C_OUT)/print_draws_c $(C_OUT)/print_draws_cpp $(C_STAGED) $(VENV_READY)
	$(PY) tests/c/same_draws.py $(C_OUT)/print_draws_c $(C_OUT)/print_draws_cpp

# The library exports the functions that a compiler finds in the header, and nothing else.
test-c-symbols: $(C_STAGED)
	$(CC) -E -P include/vcal.h | grep -o 'vcal_[a-z_]*(' | tr -d '(' | sort > $(C_OUT)/declared
	nm -D --defined-only --format=just-symbols $(C_LIBRARY) | sort | diff $(C_OUT)/declared -
