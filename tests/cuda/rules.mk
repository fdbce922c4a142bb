# The library with the CUDA backend's sources compiled for the host, in $(BUILD)/emulated and, with AddressSanitizer, in $(BUILD)/sanitized.
# Programs use either through LD_LIBRARY_PATH. Neither needs the toolkit.
CXXFLAGS       ?= -O2
STAND_IN_FLAGS := -I. -Itests/cuda/include -DFMM_TOOLKIT_LIBDIR='"/nonexistent"' -DFMM_CUDA_ARCHS='"75"'
CXX_FLAGS      := -std=c++17 -Wall -Wextra $(if $(WERROR),-Werror) -Isrc $(STAND_IN_FLAGS) $(filter-out -Iinclude,$(INCLUDES)) -fPIC -fvisibility=hidden \
  -fno-math-errno -fopenmp-simd
EMULATOR_SRC   := $(wildcard tests/cuda/*.cpp)
CUDA_TESTS     := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/cuda/*.c tests/cuda/petsc/*.c))
# The tests that control the emulator, and so are linked to it.
ON_EMULATOR    := $(patsubst %.c,$(BUILD)/%,$(shell grep -l emulator.h tests/cuda/*.c tests/cuda/petsc/*.c))

.SECONDEXPANSION:
# $(1): the folder; $(2): its flags
define emulated_library
$(BUILD)/$(1)/%.o: %.c tests/cuda/rules.mk
	$$(call compile_cuda_host,$$(STAND_IN_FLAGS) $(2))
$(BUILD)/$(1)/%.o: $$$$(call source_stem,$$$$*).cu tests/cuda/rules.mk
	@mkdir -p $$(@D) && echo "CXX $$<"
	@$$(CXX) $$(CXX_FLAGS) $$(CXXFLAGS) $(2) $$(call class_flags,$$*) -MMD -MP -x c++ -c $$< -o $$@
$(BUILD)/$(1)/%.o: %.cpp tests/cuda/rules.mk
	@mkdir -p $$(@D) && echo "CXX $$<"
	@$$(CXX) $$(CXX_FLAGS) $$(CXXFLAGS) $(2) -MMD -MP -c $$< -o $$@
$(BUILD)/$(1)/libemulator.so: $(EMULATOR_SRC:%.cpp=$(BUILD)/$(1)/%.o)
	@$$(CXX) -shared $(2) $$^ $$(call pkg,--libs fftw3 fftw3f) -o $$@
	@for name in cuda cublas cufft; do ln -sf libemulator.so $$(@D)/lib$$$$name.so.0; done
$(BUILD)/$(1)/$(SONAME): $$$$(filter-out $$$$(CUDA_OBJ),$$$$(LIB_OBJ)) $(patsubst %,$(BUILD)/$(1)/%.o,$(call stems,$(CUDA_C) $(CUDA_CU))) $(BUILD)/$(1)/libemulator.so
	@echo "LD $$@"
	@$$(CC) -shared -fopenmp $(2) -Wl,-soname,$(SONAME) $$(LDFLAGS) $$(filter %.o,$$^) -L$$(@D) -lemulator $$(filter-out $$(CUDA_LIBS),$$(LIB_LIBS)) -lstdc++ -ldl -o $$@
-include $(patsubst %,$(BUILD)/$(1)/%.d,$(call stems,$(CUDA_C) $(CUDA_CU) $(EMULATOR_SRC)))
endef
$(eval $(call emulated_library,emulated,))
$(eval $(call emulated_library,sanitized,-fsanitize=address -g1))
# Marking the scopes of all the inlined formulas' variables would take minutes to compile.
$(BUILD)/sanitized/cuda/nearfield/pairs_%.o: CXX_FLAGS += -fno-sanitize-address-use-after-scope
# The emulator marks what the backend may touch. Checking its own scheduler too would double the time.
$(BUILD)/sanitized/tests/cuda/%.o: CXX_FLAGS += --param asan-instrument-reads=0 --param asan-instrument-writes=0 --param asan-stack=0

$(BUILD)/obj/tests/cuda/%.o $(BUILD)/tidy/tests/cuda/%.ok $(BUILD)/tidy/cuda/%.ok: C_FLAGS += $(STAND_IN_FLAGS)
$(ON_EMULATOR): $(BUILD)/emulated/libemulator.so
$(BUILD)/tests/cuda/contracts: $(BUILD)/emulated/tests/cuda/contracts.o $(BUILD)/emulated/libemulator.so
	@mkdir -p $(@D) && $(CXX) $< -L$(BUILD)/emulated -lemulator -o $@
$(CUDA_TESTS): $(BUILD)/%: $(BUILD)/obj/%.o $$(call objects,tests/support/*.c) $$(LIB)
	@mkdir -p $(@D) && echo "LD $@"
	@$(CC) -fopenmp $(LDFLAGS) $(filter %.o,$^) -L$(BUILD)/lib -lpetscfmm $(if $(filter %/libemulator.so,$^),-L$(BUILD)/emulated -lemulator) -Wl,-rpath,'$$ORIGIN/../../lib' $(filter-out $(CUDA_LIBS),$(LIB_LIBS)) -o $@

.PHONY: emulated cuda-check cuda-lint test-gpu test-petsc-cuda
# A PETSc with CUDA brings the real runtime, whose names are the emulator's. Only the test of VECCUDA replaces it.
export PETSC_HAS_CUDA := $(shell $(CC) $(INCLUDES) -include petscconf.h -dM -E -x c /dev/null 2>/dev/null | grep -w PETSC_HAVE_CUDA)
WITH_PETSC_CUDA    := $(BUILD)/tests/cuda/petsc/veccuda $(BUILD)/emulated/libpetscruntime.so
WITHOUT_PETSC_CUDA := $(filter-out $(WITH_PETSC_CUDA),$(ON_EMULATOR)) $(BUILD)/tests/cuda/contracts
ON_ANY_DEVICE      := $(addprefix $(BUILD)/tests/,cuda/device cuda/passes cuda/vectors formulas geometry kernels levels tolerance)
emulated: $(ON_ANY_DEVICE) $(BUILD)/emulated/$(SONAME) \
  $(if $(PETSC_HAS_CUDA),$(WITH_PETSC_CUDA),$(WITHOUT_PETSC_CUDA))
test: $(if $(filter-out all,$(SUBSET)),,$(if $(shell ls tests | sed -n 's/^\(cuda_[dep].*\)\.sh/\1/p' | grep -E '$(value ONLY)'),emulated))

$(BUILD)/emulated/libpetscruntime.so: $(BUILD)/emulated/tests/cuda/petsc/runtime.o $(BUILD)/emulated/libemulator.so
	@$(CXX) -shared $< -L$(@D) -lemulator -o $@

# With CUDA_LIBRARY=emulated, a rehearsal on the emulator.
test-gpu: $(ON_ANY_DEVICE) $(if $(CUDA_LIBRARY),emulated) $(if $(filter-out 0,$(CUDA)),$(BUILD)/obj/cuda/resources.txt)
	@BUILD=$(abspath $(BUILD)) BUILT_WITH="petscfmm $(VERSION), PETSc $(call pkg,--modversion $(PETSC_PC))$(if $(PETSC_HAS_CUDA), with CUDA), \
	  $(if $(filter-out 0,$(CUDA)),$$($(NVCC) --version | grep release) for $(CUDA_ARCHS),no CUDA toolkit)" tests/cuda/report

# Against the PETSc with CUDA that is installed in $(CUDA_PETSC), such as conda-forge's, with its own MPI.
test-petsc-cuda:
	@[ -n "$(CUDA_PETSC)" ] || { echo "Set CUDA_PETSC: see share/doc/cuda.md"; exit 1; }
	@PATH=$(CUDA_PETSC)/bin:$$PATH OMPI_CC=$${OMPI_CC:-cc} $(MAKE) --no-print-directory test ONLY=^cuda_petsc BUILD=$(BUILD)/with-petsc-cuda \
	  PETSC_DIR=$(CUDA_PETSC) PETSC_ARCH= CUDA=0 ISAS=portable CFLAGS=-O0 ISA_CFLAGS=-O2 LDFLAGS=-Wl,--allow-shlib-undefined

# For CI, beside `make test`: the emulated tests under AddressSanitizer, on other cases of the sweeps.
cuda-check: emulated $(BUILD)/sanitized/$(SONAME) cuda-lint $(if $(filter-out 0,$(CUDA)),$(BUILD)/obj/cuda/host-with-cuda.o)
	@BUILD=$(BUILD) CXX='$(CXX)' CUDA_LIBRARY=sanitized CUDA_FROM=1 tests/run '^cuda_emulated'

# The branch for a PETSc with CUDA, compiled against this one's headers as if it had.
$(BUILD)/obj/cuda/host-with-cuda.o: cuda/backend/host.c $(wildcard cuda/backend/*.h)
	$(call compile_cuda_host,$(TOOLKIT_FLAGS) -DPETSC_HAVE_CUDA=1 -DPETSC_HAVE_DEVICE=1)

cuda-lint: $(patsubst %.c,$(BUILD)/tidy/%.ok,cuda/absent.c $(CUDA_C))
	@clang-format --dry-run --Werror $(shell find cuda tests/cuda -regex '.*\.\(c\|h\|cu\|cuh\|cpp\)')
