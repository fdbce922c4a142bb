# The Fortran module in this build: it has the whole public interface, and passes each kind of argument.
. tests/support/script.sh
fortran=$(cat "$BUILD/obj/fortran/compiler")
[ -n "$fortran" ] || { echo "skip the Fortran module: no compiler here can use PETSc's" && exit; }

compile() { launch 1 $fortran -ffree-line-length-none "$@" -I"$BUILD/include" -L"$BUILD/lib" -Wl,-rpath,"$BUILD/lib" -lfpetscfmm -lpetscfmm $PETSC_FLAGS; }
: "${PETSC_FLAGS:=$(pkg-config --cflags --libs PETSc)}"

# Functions, the values of enumerations, and constants.
sed -nE 's/^PETSCFMM_EXTERN PetscErrorCode (\w+).*/\1/p; s/^  ([A-Z]+_[A-Z0-9_]+)\b.*/\1/p; s/^#define ((MAT|DM|PC|PETSCFMM[A-Z])\w+) .*/\1/p' "$root"/include/*.h >names
{ echo 'use petscfmm, only: &' && sed '$!s/$/, \&/' names && echo end; } >names.f90
check "the module has all $(wc -l <names) names of the headers" compile names.f90 -fsyntax-only

compile "$root/tests/fortran/interface.F90" -o interface && launch 2 ./interface -malloc_dump
grep -E '^(ok|not ok) ' out
check 'its checks run to their end' test "$status" = 0
check "PETSc's own viewers serve" grep -q 'shape: sphere' out
check 'a text is printed as it is' grep -q '^100% text' draft.txt
check 'a structure is passed' grep -q '1\.5 2\.5 3\.5' grid.vtu

compile "$root/tests/fortran/declared.F90" -o declared && launch 1 ./declared
check 'a program with its own module petscfmm still runs' near sum 1 1e-6
