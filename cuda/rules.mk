# The CUDA backend. It is built where an nvcc that knows sm_90 is found, unless CUDA=0.
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard $(CUDA_HOME)/bin/nvcc /usr/local/cuda/bin/nvcc))
ifndef CUDA
  CUDA := $(if $(NVCC),$(shell $(NVCC) --list-gpu-code 2>/dev/null | grep -cx sm_90),0)
endif
# Code for sm_80 also serves sm_86 to sm_89. The first is the PTX's too, which later devices compile as they load it.
CUDA_ARCHS ?= 75 80 90
NVCCFLAGS  ?= -O2

CUDA_C  := $(sort $(shell find cuda -mindepth 2 -name '*.c'))
CUDA_CU := $(sort $(shell find cuda -name '*.cu'))

ifeq ($(CUDA),0)
  CUDA_OBJ := $(BUILD)/obj/cuda/absent.o
else
  ifeq ($(NVCC),)
    $(error CUDA=$(CUDA), but nvcc was not found: set NVCC)
  endif
  TOOLKIT        := $(abspath $(dir $(realpath $(shell command -v $(NVCC))))..)
  TOOLKIT_LIBDIR := $(firstword $(wildcard $(TOOLKIT)/lib64) $(TOOLKIT)/lib)
  TOOLKIT_FLAGS  := -isystem $(TOOLKIT)/include -DFMM_TOOLKIT_LIBDIR='"$(TOOLKIT_LIBDIR)"'
  CUDA_OBJ       := $(CUDA_C:%.c=$(BUILD)/obj/%.o) $(CUDA_CU:%.cu=$(BUILD)/obj/%.o)
  # The static runtime looks for the driver only when it is called, and is kept apart from any that PETSc has.
  CUDA_LIBS      := -L$(TOOLKIT_LIBDIR) -lcudart_static -Wl,--exclude-libs,libcudart_static.a -lstdc++ -ldl -lrt -lpthread
endif

PTX        := compute_$(firstword $(CUDA_ARCHS))
NVCC_FLAGS := -std=c++17 -I. -Isrc -ftz=true --gpu-architecture=$(PTX) $(CUDA_ARCHS:%=--gpu-code=sm_%) --gpu-code=$(PTX) --resource-usage \
  -Xcompiler -fPIC,-fvisibility=hidden,-Wall,-Wextra $(if $(WERROR),-Werror all-warnings)

# A file that changes with a variable's value, so that what depends on it is made again.
define setting
ifneq ($$(file <$(BUILD)/obj/cuda/$(1)),$$($(1)))
  .PHONY: $(BUILD)/obj/cuda/$(1)
endif
$(BUILD)/obj/cuda/$(1):
	@mkdir -p $$(@D) && echo '$$($(1))' >$$@
endef
$(eval $(call setting,CUDA))
$(eval $(call setting,CUDA_ARCHS))

# $(1): more flags
define compile_cuda_host
	@mkdir -p $(@D) && echo "CC $<"
	@$(CC) $(1) $(C_FLAGS) -I. -Isrc -fPIC -fvisibility=hidden $(CFLAGS) -MMD -MP -c $< -o $@
endef
$(BUILD)/obj/cuda/%.o: cuda/%.c cuda/rules.mk $(BUILD)/obj/cuda/CUDA
	$(call compile_cuda_host,$(TOOLKIT_FLAGS))

# Spilled registers are a warning, except in CUB's kernels. Each kernel's resources are kept for `make cuda-resources`.
$(BUILD)/obj/cuda/%.o: cuda/%.cu cuda/rules.mk $(BUILD)/obj/cuda/CUDA_ARCHS
	@mkdir -p $(@D) && echo "NVCC $<"
	@$(NVCC) $(NVCC_FLAGS) $(if $(filter %/radix.cu,$<),,-Xptxas --warn-on-spills) $(NVCCFLAGS) -MMD -MP -c $< -o $@ >$(@:.o=.log) 2>&1; \
	  status=$$?; grep -vE '^ptxas info|bytes stack frame' $(@:.o=.log); exit $$status

.PHONY: cuda-resources
cuda-resources: $(CUDA_OBJ)
	@awk -f cuda/resources.awk $(CUDA_CU:%.cu=$(BUILD)/obj/%.log) | c++filt

include tests/cuda/rules.mk
