# The Fortran module, in BUILD/include, and its code, in libfpetscfmm.a. They are built where PETSc's own modules can be used.
ifeq ($(origin FC),default)
  FC := $(call pkg,--variable=fcompiler $(PETSC_PC))
endif
FFLAGS      ?= -O1
FORTRAN_LIB := $(BUILD)/lib/libfpetscfmm.a
FORTRAN_DIR := $(BUILD)/obj/fortran
# Compilers differ in the option that places a module, but all write it where they run.
in_fortran   = cd $(FORTRAN_DIR) && $(FC) $(FFLAGS) -fPIC $(call pkg,--cflags-only-I $(PETSC_PC)) -c

all: $(FORTRAN_LIB)

# Without the module the archive is empty, so that the same flags link every program.
$(FORTRAN_LIB): $(wildcard include/*.h src/fortran/*.*)
	@rm -rf $@ $(FORTRAN_DIR) $(BUILD)/include && mkdir -p $(@D) $(FORTRAN_DIR) $(BUILD)/include && $(AR) rc $@
	@printf '%s\n' 'use petscksp' 'end' >$(FORTRAN_DIR)/probe.f90
	@if [ -n '$(FC)' ] && ($(in_fortran) probe.f90) >$(FORTRAN_DIR)/probe.log 2>&1; then echo '$(FC)'; fi >$(FORTRAN_DIR)/compiler
	@if [ ! -s $(FORTRAN_DIR)/compiler ]; then \
	  echo "note: building without the Fortran module, as no compiler here can use PETSc's"; \
	elif echo 'FC petscfmm.mod' && python3 -B src/fortran/generate.py >$(FORTRAN_DIR)/petscfmm.F90 && \
	  ($(in_fortran) $(CURDIR)/src/fortran/support.F90 petscfmm.F90) && \
	  $(CC) $(C_FLAGS) -fPIC $(CFLAGS) -c src/fortran/handles.c -o $(FORTRAN_DIR)/handles.o; then \
	  $(AR) rcs $@ $(addprefix $(FORTRAN_DIR)/,petscfmm.o support.o handles.o) && cp $(FORTRAN_DIR)/*.mod $(BUILD)/include; \
	else \
	  echo 'note: building without the Fortran module, which failed to compile'; \
	fi

.PHONY: install-fortran
install: install-fortran
install-fortran: $(FORTRAN_LIB)
	install -d $(DEST)/include $(DEST)/lib
	install -m 644 $< $(DEST)/lib
	find $(BUILD)/include -name '*.mod' -exec install -m 644 {} $(DEST)/include ';'
