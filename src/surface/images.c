/*
  On a lattice, a target can be near an image of a panel, which is the same as an image of the target being near the
  panel. Those images are corrected as targets off the surface, and their rows are added to the targets' own.
*/
#include "surface/images.h"
#include "geometry/lattice.h"
#include "surface/sparse.h"

/* Images of one target that are tried. More means that the surface spans very many cells. */
#define MOST_IMAGES 1e6

typedef struct {
  FMMArray(double) x, normals;
  FMMIndices         targets; /* this rank's that each is an image of */
  Mat                sum;     /* from the nodes to the images; it is never assembled */
  Mat                fold;    /* from the images' rows to the targets' */
  Mat                terms[3];
  Vec                field;
  FMMCorrectionStore store;
} Images;

/* Collective. The coordinates along the cell's axes within which a point may be near a panel. */
static PetscErrorCode FindReach(MPI_Comm comm, const FMMCorrectionGeometry *geometry, double tolerance,
                                const FMMUnitCell *cell, double bounds[2][3])
{
  /* A tensor's rules are for a somewhat stricter tolerance than was asked. */
  const double aspect = FMMOutlineAspect(geometry->nodes->basis.order, tolerance / 10);

  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) bounds[0][a] = bounds[1][a] = PETSC_MAX_REAL; /* the lowest, and minus the highest */
  for (PetscInt k = 0; k < geometry->panels->n; k++) {
    FMMPatch   patch;
    FMMOutline outline;

    FMMPanelsGetPatch(geometry->panels, k, &patch);
    FMMOutlineCreate(&patch, &outline);
    for (int a = 0; a < 3; a++) {
      const double middle = FMMUnitCellCoordinate(cell, a, outline.points[1][1]);
      const double reach  = FMMOutlineReach(&outline, aspect) / FMMUnitCellHeight(cell, a);

      bounds[0][a] = PetscMin(bounds[0][a], middle - reach);
      bounds[1][a] = PetscMin(bounds[1][a], -middle - reach);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, bounds, 6, MPI_DOUBLE, MPI_MIN, comm));
  for (int a = 0; a < 3; a++) bounds[1][a] *= -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddImagesOf(const FMMUnitCell *cell, double bounds[2][3], PetscInt target, const double x[],
                                  const double normal[], Images *images)
{
  double low[3]    = {0, 0, 0};
  int    counts[3] = {1, 1, 1};

  PetscFunctionBegin;
  for (int a = 0; a < cell->n; a++) {
    const double coordinate = FMMUnitCellCoordinate(cell, a, x);

    low[a]    = ceil(coordinate - bounds[1][a]);
    counts[a] = (int)(floor(coordinate - bounds[0][a]) - low[a]) + 1;
  }
  for (int image = 0; image < counts[0] * counts[1] * counts[2]; image++) {
    const int    steps[3]   = {image % counts[0], image / counts[0] % counts[1], image / counts[0] / counts[1]};
    const double periods[3] = {low[0] + steps[0], low[1] + steps[1], low[2] + steps[2]};
    double       moved[3];

    if (periods[0] == 0 && periods[1] == 0 && periods[2] == 0) continue;
    FMMUnitCellSubtract(cell, x, NULL, periods, moved);
    FMMArrayPush(&images->targets, target);
    for (int d = 0; d < 3; d++) {
      FMMArrayPush(&images->x, moved[d]);
      FMMArrayPush(&images->normals, normal ? normal[d] : 0);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListImages(const FMMCorrectionGeometry *geometry, const FMMCorrectionTask *task,
                                 const FMMUnitCell *cell, Images *images)
{
  const PetscReal *x, *normals;
  double           bounds[2][3], most = 1;
  PetscInt         n;
  DM               dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(task->A, &dm));
  PetscCall(DMFMMGetPoints(dm, NULL, &n, &x, NULL, NULL));
  PetscCall(DMFMMGetNormals(dm, &normals, NULL));
  PetscCall(FindReach(PetscObjectComm((PetscObject)dm), geometry,
                      task->hypersingular || task->minus ? FMM_TIGHTEST : task->tolerance, cell, bounds));
  for (int a = 0; a < cell->n; a++) most *= 1 + bounds[1][a] - bounds[0][a];
  PetscCheck(fabs(most) <= MOST_IMAGES, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The surface and the reach of its panels span %.1e cells of the lattice: check the units of both", most);
  for (size_t i = 0; i < (size_t)n; i++)
    PetscCall(AddImagesOf(cell, bounds, (PetscInt)i, x + 3 * i, normals ? normals + 3 * i : NULL, images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFold(Mat A, Images *images)
{
  PetscInt bs, nrows, row, column;
  Mat      unfold;

  PetscFunctionBegin;
  PetscCall(MatGetBlockSizes(A, &bs, NULL));
  PetscCall(MatGetLocalSize(A, &nrows, NULL));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)A), bs * images->targets.n, nrows, PETSC_DECIDE, PETSC_DECIDE, 1,
                         NULL, 0, NULL, &unfold));
  PetscCall(MatGetOwnershipRange(unfold, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(unfold, &column, NULL));
  for (PetscInt i = 0; i < bs * images->targets.n; i++)
    PetscCall(MatSetValue(unfold, row + i, column + bs * images->targets.at[i / bs] + i % bs, 1, INSERT_VALUES));
  PetscCall(FMMAssemble(unfold));
  PetscCall(MatTranspose(unfold, MAT_INITIAL_MATRIX, &images->fold));
  PetscCall(MatDestroy(&unfold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The store's correction is left alone, as the next assembly may carry it over. */
static PetscErrorCode AddRows(const FMMCorrectionTask *task, Images *images)
{
  Mat *terms = images->terms;

  PetscFunctionBegin;
  PetscCall(MatConvert(FMMCorrectionStoreGetMat(images->store), MATAIJ, MAT_INITIAL_MATRIX, &terms[0]));
  PetscCall(MatMatMult(images->fold, terms[0], MAT_INITIAL_MATRIX, PETSC_DEFAULT, &terms[1]));
  PetscCall(MatConvert(FMMCorrectionStoreGetMat(task->store), MATAIJ, MAT_INITIAL_MATRIX, &terms[2]));
  PetscCall(MatAXPY(terms[2], 1, terms[1], DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatFMMSetCorrection(task->A, terms[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(PetscFMMSurface s, FMMCorrectionGeometry geometry, FMMCorrectionTask *task,
                              Images *images)
{
  FMMCorrectionTask own = *task;

  PetscFunctionBegin;
  PetscCall(
    FMMSurfaceCreateOperator(s, geometry.nodes, images->targets.n, images->x.at, images->normals.at, &images->sum));
  PetscCall(MatFMMCopySettings(task->A, images->sum));
  PetscCall(CreateFold(task->A, images));
  if (task->store) PetscCall(FMMCorrectionStoreCreate(&images->store));
  else PetscCall(MatCreateVecs(images->fold, &images->field, NULL));
  own.A               = images->sum;
  own.store           = images->store;
  own.field           = images->field;
  own.motions         = NULL;
  own.touching        = PETSC_FALSE;
  geometry.on_surface = PETSC_FALSE;
  geometry.monitor    = NULL;
  PetscCall(FMMCorrect(&geometry, 1, &own));
  PetscCall(task->store ? AddRows(task, images) : MatMultAdd(images->fold, images->field, task->field, task->field));
  task->cancellation = PetscMax(task->cancellation, own.cancellation);
  task->crowding     = PetscMax(task->crowding, own.crowding);
  if (own.touching) {
    task->touching = PETSC_TRUE;
    Copy3(own.place, task->place);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PetscFMMSurface s, const FMMCorrectionGeometry *geometry, FMMCorrectionTask *task,
                          Images *images)
{
  const MPI_Comm   comm    = PetscObjectComm((PetscObject)s);
  FMMLattice       lattice = {.dim = 3};
  const PetscReal *vectors;
  FMMUnitCell      cell;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(MatFMMGetLattice(task->A, &n, &vectors));
  lattice.length = 3 * (int)n;
  PetscCall(PetscArraycpy(lattice.numbers, vectors, lattice.length));
  PetscCall(FMMUnitCellMakeAgreed(comm, &lattice, 3, &cell));
  if (!cell.n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListImages(geometry, task, &cell, images));
  PetscCallMPI(MPI_Allreduce(&images->targets.n, &n, 1, MPIU_INT, MPI_MAX, comm));
  if (n) PetscCall(Correct(s, *geometry, task, images));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceCorrectImages(PetscFMMSurface s, const FMMCorrectionGeometry *geometry,
                                       FMMCorrectionTask *task)
{
  Images images = {0};

  PetscFunctionBegin;
  const PetscErrorCode status = Run(s, geometry, task, &images);

  PetscCall(PetscFree(images.x.at));
  PetscCall(PetscFree(images.normals.at));
  PetscCall(PetscFree(images.targets.at));
  PetscCall(MatDestroy(&images.sum));
  PetscCall(MatDestroy(&images.fold));
  for (int t = 0; t < 3; t++) PetscCall(MatDestroy(&images.terms[t]));
  PetscCall(VecDestroy(&images.field));
  PetscCall(FMMCorrectionStoreDestroy(&images.store));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
