# petscfmm. Targets: all (default), setup, demo, bench, bench-ranks, clean; those of tests/rules.mk and share/install.mk.
BUILD   ?= build
PREFIX  ?= /usr/local
CFLAGS  ?= -O2
VERSION := 0.1.0
SONAME  := libpetscfmm.so.0

# With `setup` among the goals, the others run in a second make, which sees what was installed.
ifneq ($(filter setup,$(MAKECMDGOALS)),)
.PHONY: $(MAKECMDGOALS)
setup:
	@share/setup
	@$(if $(filter-out setup,$(MAKECMDGOALS)),$(MAKE) --no-print-directory $(filter-out setup,$(MAKECMDGOALS)))
$(filter-out setup,$(MAKECMDGOALS)): setup
	@:
else

ifeq ($(filter -j%,$(MAKEFLAGS) $(shell echo "$$MAKEFLAGS")),)
  MAKEFLAGS += -j$(shell getconf _NPROCESSORS_ONLN)
endif

include share/petsc.mk
INCLUDES   := -Iinclude $(patsubst -I%,-isystem %,$(call pkg,--cflags-only-I $(PETSC_PC)) $(FFTW_CFLAGS) $(MPI_CFLAGS))
C_FLAGS    := -std=gnu11 -Wall -Wextra $(if $(WERROR),-Werror) -fopenmp $(INCLUDES)
LIB_LIBS   := $(PETSC_LIBS) $(BLAS_LIBS) $(FFTW_LIBS) -lm

# Each source in a folder named simd is compiled for each of these instruction sets, in both precisions; the library picks at run time.
ISAS     ?= $(if $(filter x86_64%,$(shell $(CC) -dumpmachine 2>/dev/null)),avx512 avx2) portable
VARIANTS := $(foreach isa,$(ISAS),$(isa)_double $(isa)_single)
ISA_SRC  := $(sort $(shell find src -path '*/simd/*.c'))
isa_avx512    := -DFMM_VECTOR_BYTES=64 -mavx512f -mavx512dq -mfma
isa_avx2      := -DFMM_VECTOR_BYTES=32 -mavx2 -mfma
isa_portable  := -DFMM_VECTOR_BYTES=16
variant_flags  = -DFMM_VARIANT=$(1) -DFMM_SINGLE=$(if $(filter %_single,$(1)),1,0) $(isa_$(firstword $(subst _, ,$(1))))
C_FLAGS       += $(ISAS:%=-DFMM_HAVE_%)

# These sources are compiled once for each kernel class. An object's name carries its class, as in pairs.stokes-3.o.
CLASSES      := $(shell sed -n 's/^FMM_CLASS(\(.*\), \(.\))$$/\1-\2/p' src/kernels/list.h)
CLASS_SRC    := src/kernels/class/instance.c src/nearfield/simd/pairs.c cuda/nearfield/pairs_double.cu cuda/nearfield/pairs_single.cu
stems         = $(foreach s,$(1),$(if $(filter $(s),$(CLASS_SRC)),$(addprefix $(basename $(s)).,$(CLASSES)),$(basename $(s))))
source_stem   = $(firstword $(subst ., ,$(1)))
class_flags   = $(foreach c,$(filter $(CLASSES),$(subst ., ,$(1))),-DFMM_CLASS_NAME=$(subst -, -DFMM_DIM=,$(c)))

.DEFAULT_GOAL := all
.SECONDEXPANSION:
include src/io/rules.mk
-include cuda/rules.mk

LIB_SRC  := $(filter-out $(ISA_SRC),$(sort $(shell find src -name '*.c' ! -path 'src/python/*' ! -path 'src/fortran/*')))
# Those objects take most of the time, and no scalar type: ISA_BUILD may name another build that has them, of the same PETSc release and indices.
ISA_OBJ  := $(foreach v,$(VARIANTS),$(patsubst %,$(or $(ISA_BUILD),$(BUILD))/obj/%.$(v).o,$(call stems,$(ISA_SRC))))
LIB_OBJ  := $(ISA_OBJ) $(patsubst %,$(BUILD)/obj/%.o,$(call stems,$(LIB_SRC))) $(CUDA_OBJ)
LIB_LIBS += $(CUDA_LIBS)
LIB      := $(BUILD)/lib/libpetscfmm.so
# A program is examples/NAME.c, or every source in examples/NAME/; examples/common/ serves the latter.
SINGLES  := $(patsubst examples/%.c,$(BUILD)/bin/%,$(wildcard examples/*.c))
PROGRAMS := $(patsubst examples/%/,$(BUILD)/bin/%,$(wildcard examples/fmm-*/))
objects   = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
C_FILES  := $(shell find include src examples tests -name '*.[ch]')

.PHONY: all demo bench bench-ranks clean
.SECONDARY:
all: $(LIB) $(PROGRAMS) $(SINGLES) $(BUILD)/share/reference.md

define compile_library
	@mkdir -p $(@D) && echo "CC $< $(wordlist 2,3,$(subst ., ,$*))"
	@$(CC) $(C_FLAGS) -Isrc -fPIC -fvisibility=hidden -fno-math-errno -ffp-contract=fast $(call class_flags,$*) $(if $(1),$(call variant_flags,$(1))) $(CFLAGS) $(if $(1),$(ISA_CFLAGS)) -MMD -MP -c $< -o $@
endef
ifndef ISA_BUILD
$(ISA_OBJ): $(BUILD)/obj/%.o: $$(call source_stem,$$*).c makefile
	$(call compile_library,$(subst .,,$(suffix $*)))
endif
$(BUILD)/obj/src/%.o: src/$$(call source_stem,$$*).c makefile
	$(call compile_library)

$(BUILD)/obj/%.o: %.c makefile
	@mkdir -p $(@D) && echo "CC $<"
	@$(CC) $(C_FLAGS) $(if $(filter tests/%,$<),-Isrc) -fno-math-errno $(CFLAGS) -MMD -MP -c $< -o $@

$(LIB): $(LIB_OBJ) src/exports.map
	@mkdir -p $(@D) && echo "LD $@"
	@$(CC) -shared -fopenmp -Wl,-soname,$(SONAME) -Wl,--no-undefined -Wl,-z,nodelete -Wl,--version-script=src/exports.map $(LDFLAGS) $(LIB_OBJ) $(LIB_LIBS) -o $(@D)/$(SONAME)
	@ln -sf $(SONAME) $@

define link
	@mkdir -p $(@D) && echo "LD $@"
	@$(CC) -fopenmp $(LDFLAGS) $(filter %.o,$^) $(if $(filter $(LIB),$^),-L$(BUILD)/lib -lpetscfmm) -Wl,-rpath,'$$ORIGIN/../lib' $(LIB_LIBS) -o $@
endef
$(SINGLES): $(BUILD)/bin/%: $(BUILD)/obj/examples/%.o $(LIB)
	$(link)
$(PROGRAMS): $(BUILD)/bin/%: $$(call objects,examples/$$*/*.c examples/common/*.c) $(LIB)
	$(link)

$(BUILD)/share/reference.md: share/reference.awk $(LIB_SRC)
	@mkdir -p $(@D) && awk -f $^ >$@.new && mv $@.new $@

demo: all
	@$(BUILD)/bin/fmm-solve -problem capacitance -shape sphere

bench: all
	@BUILD=$(BUILD) share/bench $(ONLY)

bench-ranks: all
	@BUILD=$(BUILD) share/bench-ranks $(ONLY)

clean:
	rm -rf $(BUILD)

# The compiler writes the lists of dependencies, so make must not try to.
%.d: ;

include tests/rules.mk share/install.mk src/python/rules.mk src/fortran/rules.mk
-include $(sort $(filter $(BUILD)/%,$(LIB_OBJ:.o=.d)) $(patsubst %.c,$(BUILD)/obj/%.d,$(filter %.c,$(C_FILES))))
endif
