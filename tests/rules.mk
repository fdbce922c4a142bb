# Targets: test, test-complex, test-sanitized, test-clang, test-newest, distcheck, fuzz, lint, format. share/doc/testing.md describes them.
.PHONY: test test-complex test-sanitized test-clang test-newest distcheck fuzz fuzzers lint format
export SUBSET

# Tests named unit_* look inside the library, so they take its objects; the others are users of it.
TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/*.c))
$(TESTS): $(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(call objects,tests/support/*.c) $$(if $$(findstring unit_,$$*),$(LIB_OBJ),$(LIB))
	$(link)

test: all $(if $(ONLY)$(SUBSET),$(addprefix $(BUILD)/tests/,$(shell SUBSET=$(SUBSET) tests/run --programs '$(value ONLY)')),$(TESTS))
	@BUILD=$(BUILD) COMPILE='$(CC)' PETSC_FLAGS='$(call pkg,--cflags-only-I $(PETSC_PC)) $(PETSC_LIBS) $(LDFLAGS)' tests/run '$(value ONLY)'

# Other builds, each in a folder of its own. SUBSET=all runs every test in them.
COMPLEX_PETSC ?= /usr/lib/petscdir/petsc-complex
INT64_PETSC   ?= /usr/lib/petscdir/petsc64-real
NEWEST_PETSC  ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/petscfmm/petsc-$(or $(PETSC_VERSION),newest)
SANITIZERS    := -fsanitize=address,undefined -fno-sanitize-recover=all -g1
ONE_ISA        = $(or $(firstword $(filter $(ISAS),$(shell grep -owE 'avx512dq|avx2' /proc/cpuinfo 2>/dev/null | sed s/dq// | sort -ru))),portable)
# $(1): its name; $(2): its PETSc
another = --no-print-directory BUILD=$(BUILD)/with-$(1) PETSC_DIR=$(2) PETSC_ARCH= CUDA=0 SUBSET=$(or $(SUBSET),$(1))

test-complex: $(ISA_OBJ)
	@$(MAKE) test $(call another,complex,$(COMPLEX_PETSC)) ISA_BUILD=$(BUILD) CFLAGS=-O1

# The unrolled loops of the simd folders take over ten times as long to compile with UBSan, so they get AddressSanitizer alone.
SANITIZE_ISA := -O1 -fno-sanitize=undefined -fno-sanitize-address-use-after-scope --param asan-instrumentation-with-call-threshold=0
test-sanitized:
	@$(MAKE) test $(call another,sanitized,$(INT64_PETSC)) ISAS=$(ONE_ISA) CFLAGS='-O0 $(SANITIZERS)' LDFLAGS='$(SANITIZERS)' ISA_CFLAGS='$(SANITIZE_ISA)'

# At -O1 Clang leaves some omp simd loops scalar, and warns of it.
test-clang:
	@OMPI_CC=clang MPICH_CC=clang $(MAKE) test $(call another,clang,$(PETSC_DIR)$(PETSC_ARCH:%=/%)) ISAS=$(ONE_ISA) CFLAGS=-O0 ISA_CFLAGS='-O1 -Wno-pass-failed'

test-newest:
	@share/build-petsc $(NEWEST_PETSC) $(PETSC_VERSION)
	@PETSC_OPTIONS='-malloc_dump -options_left 0' $(MAKE) test $(call another,newest,$(NEWEST_PETSC)) ISAS='$(sort $(ONE_ISA) portable)' CFLAGS=-O0 ISA_CFLAGS=-O2 WERROR=1

FROM ?= git tarball
distcheck:
	@for from in $(FROM); do FROM=$$from BUILD=$(BUILD)/distcheck TEST_JOBS=1 TEST_TIMEOUT=3600 tests/run '^install$$' || exit 1; done

# The pair loops read no file, so the fuzzers take them as they are.
FUZZERS := $(patsubst %,$(BUILD)/fuzz/%,mesh points load)
fuzz: $(ISA_OBJ)
	@OMPI_CC=clang MPICH_CC=clang $(MAKE) --no-print-directory fuzzers BUILD=$(BUILD)/fuzzing ISA_BUILD=$(BUILD) CUDA=0 WERROR= \
	  CFLAGS='-O1 $(SANITIZERS) -fsanitize=fuzzer-no-link -Wno-pass-failed' LDFLAGS='$(SANITIZERS) -fsanitize=fuzzer'
	@BUILD=$(BUILD)/fuzzing tests/fuzz/run '$(value ONLY)'
fuzzers: $(FUZZERS)
$(FUZZERS): $(BUILD)/fuzz/%: $(BUILD)/obj/tests/fuzz/%.o $(BUILD)/obj/tests/fuzz/harness.o $(LIB_OBJ)
	$(link)

# Where a function has too many paths to follow them all, the static analyzer stops after so many steps. Its own default is 225000.
ANALYZER_STEPS ?= 40000
PYTHON_FILES   := $(shell find src examples tests share -name '*.py')
# Of the sources that are compiled for each kernel class, the one that holds a whole header is read for all.
TIDY_STEMS     := $(basename $(filter-out $(CLASS_SRC),$(filter %.c,$(C_FILES)))) $(call stems,src/kernels/class/instance.c) \
  src/nearfield/simd/pairs.$(firstword $(CLASSES))
lint: $(TIDY_STEMS:%=$(BUILD)/tidy/%.ok)
	@clang-format --dry-run --Werror $(C_FILES)
	ruff check --quiet --no-cache $(PYTHON_FILES) && ruff format --quiet --no-cache --check $(PYTHON_FILES)
	mypy --strict --ignore-missing-imports --cache-dir $(BUILD)/mypy src/python/petscfmm src/python/backend.py src/fortran $(wildcard examples/*.py)

$(BUILD)/tidy/%.ok: $$(call source_stem,$$*).c $(filter %.h,$(C_FILES)) .clang-tidy
	@mkdir -p $(@D) && echo "TIDY $<"
	@clang-tidy --quiet $< -- $(C_FLAGS) -Isrc $(call class_flags,$*) $(if $(filter $(ISA_SRC),$<),$(call variant_flags,$(firstword $(VARIANTS)))) \
	  -Xclang -analyzer-config -Xclang max-nodes=$(ANALYZER_STEPS) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@mv $@.log $@

format:
	clang-format -i $(C_FILES)
	ruff format --no-cache $(PYTHON_FILES)
