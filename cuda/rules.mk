# The CUDA backend. It is built where a toolkit is found that works. CUDA=0 leaves it out, and CUDA=1 insists on it.
PETSC_NVCC := $(firstword $(call pkg,--variable=cudacompiler $(PETSC_PC)))
NVCC       ?= $(firstword $(shell for c in $(PETSC_NVCC) nvcc $(CUDA_HOME)/bin/nvcc /usr/local/cuda/bin/nvcc; do command -v $$c; done))
NVCCFLAGS  ?= -O2
CUDA_C     := $(sort $(shell find cuda -mindepth 2 -name '*.c'))
CUDA_CU    := $(sort $(shell find cuda -name '*.cu'))

# Trying a toolkit takes a second or two, so a success is kept under a checksum of what it depends on.
ifneq ($(and $(filter-out 0,$(or $(CUDA),1)),$(filter-out clean format dist,$(or $(MAKECMDGOALS),all))),)
  ifneq ($(NVCC),)
    FIND_TOOLKIT := cuda/find-toolkit '$(NVCC)' '$(NVCCFLAGS)' '$(CC)' $(foreach v,cudainclude cudalib,$(call pkg,--variable=$(v) $(PETSC_PC)))
    TOOLKIT      := $(BUILD)/obj/cuda/toolkit-$(firstword $(shell { echo $(FIND_TOOLKIT); $(NVCC) --version; cat cuda/find-toolkit; } 2>&1 | cksum)).mk
    NO_TOOLKIT   := $(shell [ -f $(TOOLKIT) ] || { mkdir -p $(dir $(TOOLKIT)); found=$$($(FIND_TOOLKIT)) && echo "$$found" >$(TOOLKIT) || echo "$$found"; })
    include $(wildcard $(if $(NO_TOOLKIT),,$(TOOLKIT)))
  endif
  ifeq ($(TOOLKIT_LIBS),)
    $(if $(CUDA),$(error CUDA=$(CUDA), but $(or $(NO_TOOLKIT),nvcc was not found: set NVCC)))
    $(if $(NO_TOOLKIT),$(info note: building without the CUDA backend, as $(NO_TOOLKIT)))
  endif
endif
CUDA := $(if $(TOOLKIT_LIBS),1,0)

# Code for sm_80 also serves sm_86 to sm_89. The first is the PTX's too, which later devices compile as they load it.
CUDA_ARCHS ?= $(filter $(TOOLKIT_ARCHS),70 75 80 90)

ifeq ($(CUDA),0)
  CUDA_OBJ := $(BUILD)/obj/cuda/absent.o
else
  TOOLKIT_FLAGS := $(TOOLKIT_INCLUDES) -DFMM_TOOLKIT_LIBDIR='"$(TOOLKIT_LIBDIR)"' -DFMM_CUDA_ARCHS='"$(CUDA_ARCHS)"'
  CUDA_OBJ      := $(patsubst %,$(BUILD)/obj/%.o,$(call stems,$(CUDA_C) $(CUDA_CU)))
  # The static runtime looks for the driver only when it is called, and is kept apart from any that PETSc has.
  CUDA_LIBS     := $(TOOLKIT_LIBS) -Wl,--exclude-libs,libcudart_static.a
endif
CUDA_SETTINGS := $(strip $(CUDA) $(CUDA_ARCHS) $(notdir $(TOOLKIT)))

PTX        := compute_$(firstword $(CUDA_ARCHS))
NVCC_FLAGS := -std=c++17 -I. -Isrc -ftz=true --gpu-architecture=$(PTX) $(CUDA_ARCHS:%=--gpu-code=sm_%) --gpu-code=$(PTX) --resource-usage \
  -Wno-deprecated-gpu-targets -Xcompiler -fPIC,-fvisibility=hidden,-Wall,-Wextra $(if $(WERROR),-Werror all-warnings)

# A file that changes with the settings, so that what depends on them is made again.
ifneq ($(file <$(BUILD)/obj/cuda/settings),$(CUDA_SETTINGS))
  .PHONY: $(BUILD)/obj/cuda/settings
endif
$(BUILD)/obj/cuda/settings:
	@mkdir -p $(@D) && echo '$(CUDA_SETTINGS)' >$@

# $(1): more flags
define compile_cuda_host
	@mkdir -p $(@D) && echo "CC $<"
	@$(CC) $(1) $(C_FLAGS) -I. -Isrc -fPIC -fvisibility=hidden $(CFLAGS) -MMD -MP -c $< -o $@
endef
$(BUILD)/obj/cuda/%.o: cuda/%.c cuda/rules.mk $(BUILD)/obj/cuda/settings
	$(call compile_cuda_host,$(TOOLKIT_FLAGS))

# Spilled registers are a warning, except in CUB's kernels. Each kernel's resources are kept for `make cuda-resources`.
$(BUILD)/obj/cuda/%.o: cuda/$$(call source_stem,$$*).cu cuda/rules.mk $(BUILD)/obj/cuda/settings
	@mkdir -p $(@D) && echo "NVCC $<"
	@$(NVCC) $(NVCC_FLAGS) $(call class_flags,$*) $(if $(filter %/radix.cu,$<),,-Xptxas --warn-on-spills) $(NVCCFLAGS) -MMD -MP -c $< -o $@ >$(@:.o=.log) 2>&1; \
	  status=$$?; grep -vE '^ptxas info|bytes stack frame' $(@:.o=.log); exit $$status

$(BUILD)/obj/cuda/resources.txt: $(CUDA_OBJ)
	@awk -f cuda/resources.awk $(patsubst %,$(BUILD)/obj/%.log,$(call stems,$(CUDA_CU))) | c++filt >$@

.PHONY: cuda-resources
cuda-resources: $(BUILD)/obj/cuda/resources.txt
	@cat $<

include tests/cuda/rules.mk
