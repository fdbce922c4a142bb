# What the build takes from PETSc's configuration: the compiler, MPI, BLAS and LAPACK, and FFTW where PETSc has it.
PETSC_PC := $(if $(PETSC_DIR),$(firstword $(wildcard $(addprefix $(PETSC_DIR)/$(PETSC_ARCH)/lib/pkgconfig/,PETSc.pc petsc.pc))),PETSc)
pkg       = $(shell pkg-config $(1) 2>/dev/null)

PETSC_LIBDIR := $(call pkg,--variable=libdir $(PETSC_PC))
configured    = $(shell sed -n 's/^$(1) *= *//p' $(PETSC_LIBDIR)/petsc/conf/petscvariables 2>/dev/null | tail -n 1)
ifeq ($(origin CC),default)
  CC := $(call pkg,--variable=ccompiler $(PETSC_PC))
endif
# What a program needs beside PETSc's own flags where the compiler is not MPI's wrapper.
MPI_CFLAGS := $(filter -I%,$(shell $(CC) -show 2>/dev/null))
MPI_LIBS   := $(filter -L% -l%,$(shell $(CC) -show 2>/dev/null))

# The same flags, with a run path for each folder of libraries.
comma         := ,
with_run_paths = $(1) $(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(filter -L%,$(1)))

PETSC_LIBS := $(call pkg,--libs $(PETSC_PC)) -Wl,-rpath,$(PETSC_LIBDIR)

# PETSc's own record of BLAS and LAPACK comes first. Its pkg-config file serves where that is missing, and for the Fortran runtime.
BLAS_NAMES := -l%blas -l%lapack -lopenblas% -lblas% -llapack% -lmkl% -lblis% -lflame% -larmpl% -lamath -lnvpl% -lsci_% -lessl% -lgfortran
BLAS_LIBS  := $(call with_run_paths,$(call configured,BLASLAPACK_LIB) \
  $(filter -L% -Wl$(comma)-rpath$(comma)% $(BLAS_NAMES),$(call pkg,--static --libs $(PETSC_PC))))

# Two FFTWs in one process would clash, so PETSc's is preferred to pkg-config's.
PETSC_FFTW  := $(filter-out -lfftw3_mpi,$(call configured,FFTW_LIB))
FFTW_LIBS   := $(strip $(call with_run_paths,$(if $(filter -L% /%,$(PETSC_FFTW)),$(PETSC_FFTW),$(or $(call pkg,--libs fftw3),$(PETSC_FFTW)))))
FFTW_CFLAGS := $(filter -I%,$(call configured,FFTW_INCLUDE)) $(call pkg,--cflags-only-I fftw3)

ifeq ($(filter clean format dist,$(MAKECMDGOALS))$(and $(PETSC_LIBDIR),$(FFTW_LIBS)),)
  $(error PETSc or FFTW not found: run `make setup`, or set PETSC_DIR and PETSC_ARCH)
endif
