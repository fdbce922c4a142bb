static const char help[] =
  "The potential of a uniformly charged body: finite elements inside, coupled to the space around.\n\
  -permittivity 1 : of the body; it is 1 outside\n\
  -dm_plex_box_faces 8,8,8 : or any options that give a DMPlex of a volume\n\n";

/*
  Inside, K u - P^T W q = M 1, where q is the flux through the surface, P leads from the vertices to the nodes, and W
  holds their weights. Outside, S q = (D - 1/2) P u. So u solves the Schur complement

    (K - P^T W S^-1 (D - 1/2) P) u = M 1.
*/
#include <petscdmplex.h>
#include <petscds.h>
#include <petscfmmbie.h>
#include <petscsnes.h>

#define UNUSED PETSC_UNUSED

static void Laplacian(PetscInt dim, UNUSED PetscInt Nf, UNUSED PetscInt NfAux, UNUSED const PetscInt uOff[],
                      UNUSED const PetscInt uOff_x[], UNUSED const PetscScalar u[], UNUSED const PetscScalar u_t[],
                      UNUSED const PetscScalar u_x[], UNUSED const PetscInt aOff[], UNUSED const PetscInt aOff_x[],
                      UNUSED const PetscScalar a[], UNUSED const PetscScalar a_t[], UNUSED const PetscScalar a_x[],
                      UNUSED PetscReal t, UNUSED PetscReal shift, UNUSED const PetscReal x[], UNUSED PetscInt n,
                      UNUSED const PetscScalar constants[], PetscScalar g3[])
{
  for (PetscInt d = 0; d < dim; d++) g3[d * dim + d] = 1;
}

static PetscErrorCode CreateMesh(DM *dm)
{
  static const char *const defaults[][2] = {
    {"-dm_plex_dim", "3"}, {"-dm_plex_simplex", "0"}, {"-dm_plex_box_faces", "8,8,8"}};
  PetscBool given;

  PetscFunctionBeginUser;
  for (int i = 0; i < 3; i++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, defaults[i][0], &given));
    if (!given) PetscCall(PetscOptionsSetValue(NULL, defaults[i][0], defaults[i][1]));
  }
  PetscCall(DMCreate(PETSC_COMM_WORLD, dm));
  PetscCall(DMSetType(*dm, DMPLEX));
  PetscCall(DMSetFromOptions(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linear elements have one value at each vertex, as the columns of P do. */
static PetscErrorCode AssembleInside(DM dm, Mat *K, Vec *load)
{
  PetscBool simplex;
  PetscFE   element;
  PetscDS   forms;
  Mat       M;
  Vec       local;

  PetscFunctionBeginUser;
  PetscCall(DMPlexIsSimplex(dm, &simplex));
  int anywhere = simplex; /* a rank may have no cells */

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_LOR, PETSC_COMM_WORLD));
  PetscCall(PetscFECreateLagrange(PETSC_COMM_SELF, 3, 1, (PetscBool)anywhere, 1, PETSC_DETERMINE, &element));
  PetscCall(DMSetField(dm, 0, NULL, (PetscObject)element));
  PetscCall(PetscFEDestroy(&element));
  PetscCall(DMCreateDS(dm));
  PetscCall(DMGetDS(dm, &forms));
  PetscCall(PetscDSSetJacobian(forms, 0, 0, NULL, NULL, NULL, Laplacian));
  PetscCall(DMCreateMatrix(dm, K));
  PetscCall(DMCreateLocalVector(dm, &local));
  PetscCall(DMPlexSNESComputeJacobianFEM(dm, local, *K, *K, NULL));
  PetscCall(VecDestroy(&local));
  PetscCall(DMCreateMassMatrix(dm, dm, &M));
  PetscCall(DMCreateGlobalVector(dm, load));
  PetscCall(MatGetRowSum(M, *load));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S, (D - 1/2) P and P^T W. */
static PetscErrorCode AssembleOutside(DM dm, Mat *S, Mat *DP, Mat *PW)
{
  const PetscFMMLimit limits[] = {PETSC_FMM_LIMIT_INTERIOR, PETSC_FMM_LIMIT_INTERIOR};
  const PetscReal    *weights;
  PetscFMMSurface     surface;
  PetscScalar        *w;
  PetscInt            n;
  Mat                 D, P;
  Vec                 W;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &surface));
  PetscCall(PetscFMMSurfaceSetDMPlex(surface, dm));
  PetscCall(PetscFMMSurfaceSetOrder(surface, 2));
  PetscCall(PetscFMMSurfaceSetFromOptions(surface));
  PetscCall(PetscFMMSurfaceCreateLayer(surface, S));
  PetscCall(PetscFMMSurfaceCreateLayer(surface, &D));
  PetscCall(MatFMMSetSourceType(D, MAT_FMM_SOURCE_DOUBLE));
  PetscCall(PetscFMMSurfaceAssembleLayers(surface, 2, limits, (Mat[]){*S, D}));

  PetscCall(PetscFMMSurfaceCreateInterpolation(surface, 1, &P));
  PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 2, (Mat[]){P, D}, DP));
  PetscCall(MatCompositeSetType(*DP, MAT_COMPOSITE_MULTIPLICATIVE));

  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, NULL, NULL, &weights, NULL));
  PetscCall(MatCreateVecs(P, NULL, &W));
  PetscCall(VecGetArrayWrite(W, &w));
  for (PetscInt i = 0; i < n; i++) w[i] = weights[i];
  PetscCall(VecRestoreArrayWrite(W, &w));
  PetscCall(MatTranspose(P, MAT_INITIAL_MATRIX, PW));
  PetscCall(MatDiagonalScale(*PW, NULL, W));

  PetscCall(VecDestroy(&W));
  PetscCall(MatDestroy(&P));
  PetscCall(MatDestroy(&D));
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(KSP ksp, PCType type, PetscReal tolerance)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, type));
  PetscCall(KSPSetTolerances(ksp, tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal permittivity = 1, highest;
  Mat       K, S, DP, PW, A;
  Vec       load, u;
  KSP       outer, inner;
  DM        dm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-permittivity", &permittivity, NULL));
  PetscCall(CreateMesh(&dm));
  PetscCall(AssembleInside(dm, &K, &load));
  PetscCall(MatScale(K, permittivity));
  PetscCall(AssembleOutside(dm, &S, &DP, &PW));

  PetscCall(MatCreateSchurComplement(S, S, DP, PW, K, &A));
  PetscCall(MatSchurComplementGetKSP(A, &inner));
  PetscCall(Configure(inner, PCFMM, 1e-7));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &outer));
  PetscCall(KSPSetOperators(outer, A, K));
  PetscCall(Configure(outer, PCJACOBI, 1e-5));
  PetscCall(KSPSetFromOptions(outer));
  PetscCall(VecDuplicate(load, &u));
  PetscCall(KSPSolve(outer, load, u));
  PetscCall(VecMax(u, NULL, &highest));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "peak: %.6f\n", highest));

  PetscCall(KSPDestroy(&outer));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&load));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&PW));
  PetscCall(MatDestroy(&DP));
  PetscCall(MatDestroy(&S));
  PetscCall(MatDestroy(&K));
  PetscCall(DMDestroy(&dm));
  PetscCall(PetscFinalize());
  return 0;
}
