static const char help[] =
  "Conducts heat through a body from its faces \"hot\" to its faces \"cold\"; the rest are insulated.\n\
  -mesh examples/mixed.msh : a Gmsh file with those two physical groups\n\n";

/*
  Inside the body, the temperature u and its outward derivative q obey S q - (D + 1/2) u = 0 on the surface. The unknown
  z is q where u is given as g, and u where q is 0. With the mask m of the former,

    (S m - (D + 1/2) (1 - m)) z = (D + 1/2) g.
*/
#include <petscfmmbie.h>

/* Sets a vector to 1 on the nodes of a group. */
static PetscErrorCode Mark(PetscFMMSurface surface, const char group[], Vec marks)
{
  const PetscInt *nodes;
  PetscScalar    *values;
  PetscInt        n;
  IS              is;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetLabelIS(surface, group, &is));
  PetscCall(ISGetLocalSize(is, &n));
  PetscCall(ISGetIndices(is, &nodes));
  PetscCall(VecGetArray(marks, &values));
  for (PetscInt i = 0; i < n; i++) values[nodes[i]] = 1;
  PetscCall(VecRestoreArray(marks, &values));
  PetscCall(ISRestoreIndices(is, &nodes));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(PetscFMMSurface surface, Vec field, PetscReal *integral)
{
  const PetscScalar *values;
  const PetscReal   *weights;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, NULL, NULL, &weights, NULL));
  PetscCall(VecGetArrayRead(field, &values));
  *integral = 0;
  for (PetscInt i = 0; i < n; i++) *integral += weights[i] * PetscRealPart(values[i]);
  PetscCall(VecRestoreArrayRead(field, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, integral, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscFMMLimit limits[]                 = {PETSC_FMM_LIMIT_EXTERIOR, PETSC_FMM_LIMIT_EXTERIOR};
  char                file[PETSC_MAX_PATH_LEN] = "examples/mixed.msh";
  PetscFMMSurface     surface;
  PetscReal           conductance;
  Mat                 layers[2], A; /* S and D + 1/2 */
  Vec                 g, m, b, z;
  KSP                 ksp;
  PC                  pc;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", file, sizeof(file), NULL));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &surface));
  PetscCall(PetscFMMSurfaceReadMesh(surface, file));
  PetscCall(PetscFMMSurfaceSetFromOptions(surface));
  for (int i = 0; i < 2; i++) {
    PetscCall(PetscFMMSurfaceCreateLayer(surface, &layers[i]));
    PetscCall(MatSetFromOptions(layers[i]));
  }
  PetscCall(MatFMMSetSourceType(layers[1], MAT_FMM_SOURCE_DOUBLE));
  PetscCall(PetscFMMSurfaceAssembleLayers(surface, 2, limits, layers));

  PetscCall(MatCreateVecs(layers[0], &g, &b));
  PetscCall(MatCreateVecs(layers[0], &m, &z));
  PetscCall(Mark(surface, "hot", g));
  PetscCall(Mark(surface, "hot", m));
  PetscCall(Mark(surface, "cold", m));
  PetscCall(MatMult(layers[1], g, b));
  PetscCall(MatDiagonalScale(layers[0], NULL, m));
  PetscCall(VecShift(m, -1));
  PetscCall(MatDiagonalScale(layers[1], NULL, m));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, layers, &A));

  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(KSPSetTolerances(ksp, 1e-7, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, b, z));

  PetscCall(VecPointwiseMult(z, z, g));
  PetscCall(Integrate(surface, z, &conductance));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "conductance: %.7f\n", conductance));

  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&g));
  PetscCall(VecDestroy(&m));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&z));
  PetscCall(MatDestroy(&A));
  for (int i = 0; i < 2; i++) PetscCall(MatDestroy(&layers[i]));
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscCall(PetscFinalize());
  return 0;
}
