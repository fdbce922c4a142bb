# VTK's XML formats need Expat and zlib. Their rarer compressors are taken where they are installed.
ifeq ($(filter clean format dist,$(MAKECMDGOALS))$(shell pkg-config --exists expat zlib 2>/dev/null && echo found),)
  $(error Expat or zlib not found: run `make setup`)
endif
IO_PACKAGES := expat zlib $(foreach name,liblzma liblz4,$(shell pkg-config --exists $(name) 2>/dev/null && echo $(name)))
IO_FLAGS    := $(IO_PACKAGES:%=-DFMM_HAVE_%) $(patsubst -I%,-isystem %,$(call pkg,--cflags-only-I $(IO_PACKAGES)))
IO_LIBS     := $(call pkg,--libs $(IO_PACKAGES))
LIB_LIBS    += $(IO_LIBS)
$(BUILD)/obj/src/io/%.o: C_FLAGS += $(IO_FLAGS)
$(BUILD)/tidy/src/io/%.ok: C_FLAGS += $(IO_FLAGS)
