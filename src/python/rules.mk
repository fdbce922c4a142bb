# The Python module, in BUILD/python. Targets: module, test-pip and bench-python.
.PHONY: module test-pip bench-python
MODULE       := $(BUILD)/python/petscfmm
MODULE_FILES := $(shell find src/python/petscfmm -type f ! -name '*.pyc')
MODULE_BUILT := $(MODULE_FILES:src/python/%=$(BUILD)/python/%) $(MODULE)/libpetscfmm.so $(MODULE)/bridge.so
all module: $(MODULE_BUILT)

$(MODULE)/%: src/python/petscfmm/%
	@mkdir -p $(@D) && cp $< $@

$(MODULE)/libpetscfmm.so: $(LIB)
	@mkdir -p $(@D) && ln -sf ../../lib/$(SONAME) $@

$(MODULE)/bridge.so: src/python/bridge.c include/petscfmm.h
	@mkdir -p $(@D) && echo "CC $<"
	@$(CC) $(C_FLAGS) -fPIC -shared $(CFLAGS) $(LDFLAGS) $< $(PETSC_LIBS) -o $@

# FROM is any of folder, sdist, wheel and git. The slow objects are borrowed from this build.
test-pip: $(ISA_OBJ)
	@BUILD=$(abspath $(BUILD)) ISA_BUILD=$(abspath $(or $(ISA_BUILD),$(BUILD))) CFLAGS=-O0 bash tests/python/pip.sh $(if $(filter file,$(origin FROM)),sdist,$(FROM))

bench-python: module
	@PYTHONPATH=$(BUILD)/python $(or $(PYTHON),python3) share/bench_python.py $(N)

.PHONY: install-python
install: install-python
install-python: $(MODULE_BUILT)
	install -d $(DEST_MODULE) $(DEST)/lib
	for file in $(MODULE_FILES:src/python/petscfmm/%=%) bridge.so; do install -D -m 644 $(MODULE)/$$file $(DEST_MODULE)/$$file || exit 1; done
	ln -sfr $(DEST)/lib/$(SONAME) $(DEST_MODULE)/libpetscfmm.so
