/* Points from PETSc's own DMs, against the same points given by hand. */
// run: 1,3 -malloc_dump
#include "bie_check.h"
#include <petscdmda.h>
#include <petscdmplex.h>
#include <petscdmswarm.h>

static PetscErrorCode Attach(DM dm, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetType(*A, MATFMM));
  PetscCall(MatSetDM(*A, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Assembles A, which must then be the operator on these points and still have its DM. */
static PetscErrorCode CheckPoints(Mat A, DM dm, PetscInt dim, PetscInt n, const PetscReal x[], PetscInt total,
                                  const char title[])
{
  PetscReal gap;
  PetscInt  rows;
  Vec       q, u, expected;
  Mat       B;
  DM        kept;

  PetscFunctionBeginUser;
  PetscCall(MatCreateFMM(PETSC_COMM_WORLD, dim, n, x, n, x, &B));
  PetscCall(MatSetUp(A));
  PetscCall(Assemble(A));
  PetscCall(Assemble(B));
  PetscCall(MatCreateVecs(A, &q, &u));
  PetscCall(VecDuplicate(u, &expected));
  PetscCall(RandomVector(q, 1));
  PetscCall(MatMult(A, q, u));
  PetscCall(MatMult(B, q, expected));
  PetscCall(Distance(u, expected, &gap));
  PetscCall(MatGetSize(A, &rows, NULL));
  PetscCall(MatGetDM(A, &kept));
  PetscCall(Check(gap < 1e-6 && rows == total && kept == dm, "%s: %d points (%.1e)", title, (int)rows, gap));
  PetscCall(VecDestroy(&q));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&expected));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grid(void)
{
  PetscReal x[7 * 5][2];
  PetscInt  first[2], count[2], n = 0;
  Mat       A;
  DM        dm;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 7, 5, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &dm));
  PetscCall(DMSetUp(dm));
  PetscCall(Attach(dm, &A));
  REFUSED(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY), "DM has no coordinates");
  PetscCall(DMDASetUniformCoordinates(dm, 0, 6, 0, 8, 0, 0));
  PetscCall(DMDAGetCorners(dm, &first[0], &first[1], NULL, &count[0], &count[1], NULL));
  for (PetscInt j = 0; j < count[1]; j++) {
    for (PetscInt i = 0; i < count[0]; i++, n++) {
      x[n][0] = first[0] + i;
      x[n][1] = 2 * (first[1] + j);
    }
  }
  PetscCall(CheckPoints(A, dm, 2, n, x[0], 35, "a DMDA"));
  PetscCall(MatDestroy(&A));
  PetscCall(DMSetMatType(dm, MATFMM));
  PetscCall(DMCreateMatrix(dm, &A));
  PetscCall(CheckPoints(A, dm, 2, n, x[0], 35, "DMCreateMatrix on a DMDA"));
  for (PetscInt i = 0; i < n; i++) x[i][0] *= 3;
  PetscCall(MatFMMSetPoints(A, 2, n, x[0], n, x[0]));
  PetscCall(CheckPoints(A, dm, 2, n, x[0], 35, "points that are given count for more"));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A surface in space, whose shared vertices must count once. */
static PetscErrorCode Mesh(void)
{
  const PetscScalar *values;
  const PetscInt    *numbers;
  PetscReal          x[26 * 3];
  PetscInt           start, end, n = 0;
  IS                 numbering;
  Vec                coordinates;
  Mat                A;
  DM                 dm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsInsertString(
    NULL, "-dm_plex_shape sphere -dm_plex_simplex 0 -dm_refine 1 -petscpartitioner_type simple"));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetType(dm, DMPLEX));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(DMPlexGetDepthStratum(dm, 0, &start, &end));
  PetscCall(DMPlexGetVertexNumbering(dm, &numbering));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(ISGetIndices(numbering, &numbers));
  PetscCall(VecGetArrayRead(coordinates, &values));
  for (PetscInt k = 0; k < 3 * (end - start); k++) {
    if (numbers[k / 3] >= 0) x[n++] = PetscRealPart(values[k]);
  }
  PetscCall(VecRestoreArrayRead(coordinates, &values));
  PetscCall(ISRestoreIndices(numbering, &numbers));
  PetscCall(Attach(dm, &A));
  PetscCall(CheckPoints(A, dm, 3, n / 3, x, 26, "a DMPlex"));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceParticles(DM swarm, const Points *points)
{
  PetscReal *x;

  PetscFunctionBeginUser;
  PetscCall(DMSwarmSetLocalSizes(swarm, points->n, 0));
  PetscCall(DMSwarmGetField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(PetscArraycpy(x, points->x, 3 * points->n));
  PetscCall(DMSwarmRestoreField(swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Swarm(void)
{
  const Form form = FormNumbered(13);
  Problem    p;
  Points     t, s;
  Mat        A;
  DM         swarm;

  PetscFunctionBeginUser;
  PetscCall(DMCreate(PETSC_COMM_WORLD, &swarm));
  PetscCall(DMSetType(swarm, DMSWARM));
  PetscCall(DMSetDimension(swarm, 3));
  PetscCall(DMSwarmInitializeFieldRegister(swarm));
  PetscCall(DMSwarmRegisterPetscDatatypeField(swarm, DMSwarmPICField_coor, 3, PETSC_REAL));
  PetscCall(DMSwarmFinalizeFieldRegister(swarm));
  PetscCall(Attach(swarm, &A));
  for (int moved = 0; moved < 2; moved++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, moved ? DISTRIBUTION_SPHERE : DISTRIBUTION_CUBE, SAME_POINTS,
                            50 + 9 * moved, &p));
    p.sharing = moved ? SHARE_ODD_RANKS : SHARE_EVENLY;
    PetscCall(ProblemShare(&p, &t, &s));
    PetscCall(PlaceParticles(swarm, &s));
    PetscCall(MatFMMSetNormals(A, NULL, s.normals));
    PetscCall(SetForm(A, form));
    PetscCall(Assemble(A));
    PetscCall(CheckProduct(&p, form, 1e-6, A, PETSC_FALSE,
                           moved ? "after the particles have moved" : "a DMSwarm, with normals"));
    PetscCall(ProblemDestroy(&p));
  }
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&swarm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscFMMInitializePackage());
  PetscCall(Grid());
  PetscCall(Mesh());
  PetscCall(Swarm());
  PetscCall(PetscFinalize());
  return 0;
}
