# An installed copy serves programs in C, Fortran and Python, and one that was never linked to it.
# It comes from this build or, with FROM=git or FROM=tarball, from a fresh copy of the source that is then deleted.
. tests/support/script.sh

# The make that started us keeps its job server to itself.
export MAKEFLAGS=$(sed 's/--jobserver-[^ ]*//' <<<"${MAKEFLAGS:-}")

install_from() { # folder
  launch 1 make -C "$1" install BUILD=build PREFIX="$scratch/staged" && rm -rf "$1"
}
case ${FROM:-build} in
  build) launch 1 make -C "$root" install BUILD="$BUILD" PREFIX="$scratch/staged" ;;
  git) launch 1 git clone "file://$root" source && install_from source ;;
  tarball)
    launch 1 make -C "$root" dist BUILD="$scratch" && tar -xzf petscfmm-*.tar.gz && mv petscfmm-*/ source && git clone -q "file://$root" clone
    check 'the tarball holds what a clone does' diff -rq -x .git source clone
    rm -rf clone && install_from source
    ;;
esac
check "make install from the ${FROM:-build}" test "$status" = 0 -a -f staged/include/petscfmm.h -a -f staged/share/doc/petscfmm/fmm-sum.md
export PKG_CONFIG_PATH=$scratch/staged/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}
library=$scratch/staged/lib/libpetscfmm.so
examples=$scratch/staged/share/doc/petscfmm/examples
flags=$(pkg-config --cflags --libs petscfmm)

check 'the library has a soname' grep -q 'SONAME.*libpetscfmm\.so\.[0-9]' <(readelf -d "$library")
declared() { { sed -n 's/^PETSCFMM_EXTERN [^(;[]*\b\([A-Za-z0-9_]\+\)[(;[].*/\1/p' staged/include/*.h && echo PetscDLLibraryRegister_petscfmm; } | sort; }
check 'it exports the names in its headers and no others' diff <(declared) <(nm -D --defined-only "$library" | awk '{ print $3 }' | sort)

launch 1 staged/bin/fmm-sum -n 1000
check 'the installed fmm-sum runs' holds error 'x <= 1e-6'
check 'on the installed library' grep -q "$scratch/staged/" <(ldd staged/bin/fmm-sum)
launch 1 staged/bin/fmm-solve -problem capacitance -shape sphere -mat_fmm_tol 1e-4
check 'the installed fmm-solve runs' near capacitance 1 1e-2

# The rule for a patch's own potential is of first order: about 0.1 / sqrt(n) off.
launch 1 cc "$examples/ksp.c" $flags -o ksp &&
  launch 2 ./ksp -n 2000 -ksp_view_mat binary:system.dat -ksp_view_rhs binary:system.dat::append
check 'the C example finds the capacitance of a sphere' near capacitance 1 3e-3
capacitance=$(value capacitance)

fortran=$(pkg-config --variable=fcompiler petscfmm)
if [ -n "$fortran" ] && $fortran --version >/dev/null 2>&1; then
  launch 1 $fortran -ffree-line-length-none "$examples/ksp.F90" $flags -o kspf && launch 2 ./kspf -n 2000
  check 'the Fortran example agrees' near capacitance "$capacitance" 1e-5
else
  echo 'skip the Fortran example: this PETSc has no Fortran, or its compiler is missing'
fi

for python in ${PYTHON:-python3 /usr/bin/python3} ''; do
  "$python" -c 'import petsc4py' 2>/dev/null && break
done
if [ -n "$python" ]; then
  export PYTHONPATH=$(pkg-config --variable=pythondir petscfmm)${PYTHONPATH:+:$PYTHONPATH}
  launch 1 "$python" "$examples/ksp.py" -n 2000
  check 'the Python example agrees' near capacitance "$capacitance" 1e-5
  launch 2 "$python" "$root/tests/module.py"
  grep -E '^(ok|not ok) ' out
  check "the Python module's checks ran to their end" test "$status" = 0
else
  echo 'skip the Python module: no petsc4py'
fi

# PETSc's own tutorial solves the system that the C example saved. It does so twice, so the charges are printed twice.
petsc=$(dirname "$(sed -n 's/^Cflags: -I[^ ]* -I\([^ ]*\).*/\1/p' staged/lib/pkgconfig/petscfmm.pc)")
tutorial=$petsc/share/petsc/examples/src/ksp/ksp/tutorials/ex10.c
if [ -f "$tutorial" ]; then
  launch 1 cc "$tutorial" ${flags/-lpetscfmm/} -o ex10 &&
    launch 2 ./ex10 -f system.dat -dll_append "$library" -mat_type fmm -ksp_error_if_not_converged -ksp_view_solution
  awk '/^[0-9]*\.[0-9]/ { sum += $1 } END { print "capacitance:", sum / (32 * atan2(1, 1)) }' out >sum && mv sum out
  check "PETSc's ex10.c, with -dll_append, solves the saved operator on 2 ranks" near capacitance "$capacitance" 1e-5
  check 'and is not linked to the library' test "$(ldd ex10 | grep -c petscfmm)" = 0
else
  echo "skip PETSc's ex10.c: its examples are not installed"
fi
