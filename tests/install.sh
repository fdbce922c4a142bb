# An installed copy serves a program outside the checkout, linked through pkg-config or not linked to it at all.
. tests/support/script.sh

launch 1 make -C "$root" install BUILD="$BUILD" PREFIX="$scratch/staged"
check 'make install' test "$status" = 0 -a -f staged/include/petscfmm.h -a -f staged/lib/libpetscfmm.so -a -f staged/share/doc/petscfmm/fmm-sum.md
export PKG_CONFIG_PATH=$scratch/staged/lib/pkgconfig${PKG_CONFIG_PATH:+:$PKG_CONFIG_PATH}

launch 1 staged/bin/fmm-sum -n 1000
check 'the installed fmm-sum runs' holds error 'x <= 1e-6'
check 'on the installed library' grep -q "$scratch/staged/" <(ldd staged/bin/fmm-sum)

# The rule for a patch's own potential is of first order: about 0.1 / sqrt(n) off.
cp "$root/examples/ksp.c" .
launch 1 cc ksp.c $(pkg-config --cflags --libs petscfmm) -o ksp && launch 2 ./ksp -n 4000
check 'the KSP example builds with pkg-config and finds the capacitance of a sphere' near capacitance 1 3e-3

cat >stranger.c <<'END'
#include <petscmat.h>
int main(int argc, char **argv)
{
  Mat     A;
  MatType type;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreate(PETSC_COMM_WORLD, &A));
  PetscCall(MatSetFromOptions(A));
  PetscCall(MatGetType(A, &type));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", type));
  PetscCall(MatDestroy(&A));
  return PetscFinalize();
}
END
launch 1 cc stranger.c $(pkg-config --cflags --libs petscfmm | sed 's/-lpetscfmm//') -o stranger
launch 2 ./stranger -mat_type fmm -dll_append "$scratch/staged/lib/libpetscfmm.so"
check '-dll_append gives the type to a program that never linked it' test "$status $(cat out)" = '0 fmm'
