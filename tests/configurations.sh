# The build follows PETSc's configuration. Each case is a folder that describes another PETSc.
. tests/support/script.sh
: "${COMPILE:=mpicc}" "${PETSC_FLAGS:=$(pkg-config --cflags --libs PETSc)}"

# describe FOLDER BLAS FFTW: a PETSc that was configured with these flags for them.
describe() {
  mkdir -p "$1/lib/pkgconfig" "$1/lib/petsc/conf"
  printf 'libdir=%s\nccompiler=cc\nName: PETSc\nDescription: -\nVersion: 3.18.5\nLibs: -L${libdir} -lpetsc\nLibs.private: %s -lm\n' \
    "$PWD/$1/lib" "$3 $2" >"$1/lib/pkgconfig/PETSc.pc"
  printf 'BLASLAPACK_LIB = %s\nFFTW_LIB = %s\n' "$2" "$3" >"$1/lib/petsc/conf/petscvariables"
}
# links FOLDER FLAG...: the library's link line has each flag.
links() {
  local line flag
  line=$(printf 'include share/petsc.mk\nall:\n\t@echo $(BLAS_LIBS) $(FFTW_LIBS)\n' |
    MAKEFLAGS= make -s -C "$root" -f - PETSC_DIR="$PWD/$1" PETSC_ARCH=)
  for flag in "${@:2}"; do [[ " $line " == *" $flag "* ]] || { echo "  no $flag in: $line"; return 1; }; done
}

describe elsewhere '-L/opt/blas/lib -lopenblas' '-L/opt/fftw/lib -lfftw3_mpi -lfftw3'
check 'BLAS and FFTW in other prefixes get run paths' links elsewhere -Wl,-rpath,/opt/blas/lib -Wl,-rpath,/opt/fftw/lib -lfftw3
for libraries in '-lflame -lblis-mt' '-larmpl_lp64_mp -lamath' '-lnvpl_lapack_lp64_gomp -lnvpl_blas_lp64_gomp'; do
  describe vendor "$libraries" ''
  check "$libraries are linked" links vendor $libraries
  rm vendor/lib/petsc/conf/petscvariables
  check 'also by the pkg-config file alone' links vendor $libraries
done
describe unknown /opt/lib/libvendor.so ''
check 'so is a BLAS of any name' links unknown /opt/lib/libvendor.so

includes=$(tr ' ' '\n' <<<"$PETSC_FLAGS" | grep '^-I')
suffixed() { # The object calls BLAS and LAPACK by no name without the suffix.
  $COMPILE $includes -I"$root/include" -I"$root/src" -fopenmp -DPETSC_BLASLAPACK_SUFFIX=_64 -c "$root/src/sys/algebra.c" &&
    nm -u algebra.o >symbols && grep -q 'dgemm_64' symbols && ! grep -E ' d[a-z0-9]*_$' symbols
}
check "a suffix on BLAS's symbols is followed" suffixed
check 'no other source spells such a symbol itself' bash -c "! grep -rnE '\\b[dsz](ge|or|tr|sy|po)[a-z0-9]{2,3}_\\(' '$root/src' '$root/examples'"

# The stand-in for MPI of a PETSc configured --with-mpi=0 lacks these types and functions.
lacked='MPI_(UINT(8|16|32|64)_T|INT(8|16)_T|I?[nN]eighbor_|Dist_graph_|Win_|I?[mM]probe)'
check 'the sources need no more of MPI than --with-mpi=0 gives' bash -c "! grep -rnE '$lacked' '$root/src' '$root/cuda' '$root/examples'"
