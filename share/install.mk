# Targets: install, and dist for a tarball of the latest commit.
PYTHONDIR ?= $(PREFIX)/lib/python3/dist-packages
TARBALL   := $(BUILD)/petscfmm-$(VERSION).tar.gz

.PHONY: install dist
DEST        = $(DESTDIR)$(abspath $(PREFIX))
DEST_MODULE = $(DESTDIR)$(abspath $(PYTHONDIR))/petscfmm
install: all
	install -d $(DEST)/bin $(DEST)/include $(DEST)/lib/pkgconfig $(DEST)/share/doc/petscfmm/examples
	install -m 644 include/*.h $(DEST)/include
	install $(BUILD)/lib/$(SONAME) $(DEST)/lib
	ln -sf $(SONAME) $(DEST)/lib/libpetscfmm.so
	install $(filter %/fmm-sum %/fmm-solve,$(PROGRAMS)) $(DEST)/bin
	cp -R share/doc/. $(BUILD)/share/reference.md $(DEST)/share/doc/petscfmm
	install -m 644 $(wildcard examples/*.*) $(DEST)/share/doc/petscfmm/examples
	@printf '%s\n' 'prefix=$(abspath $(PREFIX))' 'libdir=$${prefix}/lib' 'includedir=$${prefix}/include' 'ccompiler=$(CC)' \
	  'fcompiler=$(call pkg,--variable=fcompiler $(PETSC_PC))' 'pythondir=$(abspath $(PYTHONDIR))' '' \
	  'Name: petscfmm' 'Description: Fast multipole operators for PETSc' 'Version: $(VERSION)' \
	  'Cflags: -I$${includedir} $(call pkg,--cflags-only-I $(PETSC_PC)) $(MPI_CFLAGS)' \
	  'Libs: -L$${libdir} -Wl,-rpath,$${libdir} -lfpetscfmm -lpetscfmm $(PETSC_LIBS) $(MPI_LIBS) -lm' \
	  'Libs.private: $(FFTW_LIBS) $(IO_LIBS)' >$(DEST)/lib/pkgconfig/petscfmm.pc

dist:
	@test -e .git || { echo 'make dist needs a clone of the repository' >&2; exit 1; }
	@git diff --quiet HEAD || echo 'make dist: changes that are not committed are left out' >&2
	@mkdir -p $(BUILD) && git archive --prefix=petscfmm-$(VERSION)/ -o $(TARBALL) HEAD && echo $(TARBALL)
