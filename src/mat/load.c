/* MatLoad(): makes a Mat what a record describes. */
#include "mat/record.h"

static PetscErrorCode FindChoice(PetscViewer viewer, const char *const names[], const char name[], const char what[],
                                 void *choice)
{
  PetscBool found;

  PetscFunctionBegin;
  PetscCall(PetscEnumFind(names, name, choice, &found));
  FMMRecordCheck(viewer, found, "names the %s \"%s\", which this petscfmm does not have", what, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A leaf size from wider indices means the same at the end of this range. */
static PetscInt Narrow(PetscInt64 value)
{
  return (PetscInt)PetscMin(value, PETSC_MAX_INT);
}

/* Version 1 does not say whose the kernel is, but then only the first release's names were built in. */
static PetscBool IsRegistered(const FMMRecord *record)
{
  for (PetscInt64 k = 0; k < record->nvalues; k++)
    if (!strcmp(record->values[k].name, FMM_RECORD_REGISTERED)) return (PetscBool)(record->values[k].numbers[0] != 0);
  return (PetscBool)!FMMKernelNameIsReserved(record->header.names.kernel);
}

/* A registered kernel is saved by its name alone, so all that can be checked is its size. */
static PetscErrorCode TakeKernel(PetscViewer viewer, const FMMRecord *record, MatFMMSettings *settings)
{
  const FMMRecordHeader *h          = &record->header;
  const PetscBool        registered = IsRegistered(record);

  PetscFunctionBegin;
  PetscCall(MatFMMSettingsSetKernel(settings, h->names.kernel));
  if (!registered) settings->registered = NULL;
  const FMMKernelClass *cls = MatFMMSettingsClass(settings, (int)h->integers.dim);

  FMMRecordCheck(viewer, cls, "names the kernel \"%s\", which is neither built in nor registered for %d dimensions",
                 h->names.kernel, (int)h->integers.dim);
  FMMRecordCheck(viewer, !registered || cls->user,
                 "names a user's kernel \"%s\", which must be registered before loading", h->names.kernel);
  FMMRecordCheck(viewer,
                 !cls->user || (h->integers.block_sizes[FMM_TARGETS] == cls->entries[FMM_TYPE_VALUE] &&
                                h->integers.block_sizes[FMM_SOURCES] == cls->entries[FMM_TYPE_DENSITY]),
                 "was saved with another kernel named \"%s\": their numbers of entries differ", h->names.kernel);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeLatticeVector(PetscViewer viewer, const FMMRecordValue *value, int dim, FMMLattice *lattice)
{
  PetscFunctionBegin;
  FMMRecordCheck(viewer, lattice->length < dim * dim, "has more lattice vectors than dimensions");
  PetscCall(PetscArraycpy(lattice->numbers + lattice->length, value->numbers, dim));
  lattice->length += dim;
  lattice->dim = dim;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeValue(PetscViewer viewer, const FMMRecordValue *value, MatFMMSettings *settings)
{
  const int parameter = FMMParameterFind(value->name);

  PetscFunctionBegin;
  if (!strcmp(value->name, FMM_RECORD_REGISTERED)) PetscFunctionReturn(PETSC_SUCCESS);
  FMMRecordCheck(viewer, parameter >= 0, "has the value \"%s\", which this petscfmm does not know", value->name);
  PetscCall(PetscArraycpy(settings->physics.values[parameter], value->numbers, 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What concerns the machine stays as it is. Options that the Mat has taken count for more than the file. */
static PetscErrorCode TakeSettings(Mat A, Mat_FMM *fmm, PetscViewer viewer, const FMMRecord *record)
{
  const FMMRecordHeader *h    = &record->header;
  MatFMMSettings         s    = fmm->settings;
  DMFMMSettings          tree = {.leaf_size = Narrow(h->integers.leaf_size), .overlap = Narrow(h->integers.overlap)};
  DM_FMM                *data;
  DM                     dm;

  PetscFunctionBegin;
  PetscCall(FindChoice(viewer, MatFMMSourceTypes, h->names.source, "source type", &s.source));
  PetscCall(FindChoice(viewer, MatFMMTargetTypes, h->names.target, "target type", &s.target));
  PetscCall(FindChoice(viewer, MatFMMPrecisions, h->names.precision, "precision", &s.precision));
  PetscCall(FindChoice(viewer, DMFMMTreeTypes, h->names.tree, "tree", &tree.tree));
  PetscCall(FindChoice(viewer, DMFMMPartitionTypes, h->names.partition, "partition", &tree.partition));
  PetscCall(FindChoice(viewer, DMFMMExchangeTypes, h->names.exchange, "exchange", &tree.exchange));
  FMMCallAll(PetscObjectComm((PetscObject)A), TakeKernel(viewer, record, &s));
  s.tolerance                                        = h->reals.tolerance;
  s.order                                            = Narrow(h->integers.order);
  s.physics.values[FMMParameterFind("viscosity")][0] = h->reals.viscosity;
  s.physics.values[FMMParameterFind("screening")][0] = h->reals.screening;
  PetscCall(PetscArraycpy(s.physics.values[FMMParameterFind("wavenumber")], h->reals.wavenumber, 2));
  PetscCall(PetscArraycpy(s.physics.a, h->reals.a, 2));
  PetscCall(PetscArraycpy(s.physics.b, h->reals.b, 2));
  for (const FMMRecordValue *value = record->values; value < record->values + record->nvalues; value++)
    PetscCall(strcmp(value->name, FMM_RECORD_LATTICE)
                ? TakeValue(viewer, value, &s)
                : TakeLatticeVector(viewer, value, (int)h->integers.dim, &tree.lattice));
  fmm->settings = s;
  PetscCall(MatFMMGetOwnDM(A, &dm));
  PetscCall(DMFMMGetData(dm, &data));
  data->settings = tree;
  PetscCall(MatFMMChanged(A, PETSC_TRUE));
  PetscCall(MatFMMRereadOptions(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point sum loads anywhere, but scalings and a correction need the scalars that they were made for. */
static PetscErrorCode CheckScalars(PetscViewer viewer, const FMMRecordHeader *h, const int sizes[2])
{
  const PetscInt64 *saved = h->integers.block_sizes;

  PetscFunctionBegin;
  for (int set = 0; set < 2; set++)
    FMMRecordCheck(viewer, (double)h->integers.points[set] * sizes[set] <= (double)PETSC_MAX_INT,
                   "holds an operator that needs a PETSc with 64-bit indices");
  if (!(h->integers.arrays >> FMM_RECORD_SCALINGS)) PetscFunctionReturn(PETSC_SUCCESS);
  FMMRecordCheck(viewer, h->integers.scalar_parts <= FMM_SCALAR_PARTS,
                 "has a complex correction, shift or scaling, which needs a complex PETSc");
  FMMRecordCheck(
    viewer, saved[FMM_TARGETS] == sizes[FMM_TARGETS] && saved[FMM_SOURCES] == sizes[FMM_SOURCES],
    "has a correction, shift or scaling for blocks of %d by %d, but the operator's are %d by %d here: the options or PETSc's scalars differ",
    (int)saved[FMM_TARGETS], (int)saved[FMM_SOURCES], sizes[FMM_TARGETS], sizes[FMM_SOURCES]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Local sizes that the Mat has are kept if they fit. Otherwise the shares are even, and alike for the two sides of a
  square operator.
*/
static PetscErrorCode Share(Mat A, const int sizes[2], FMMRecord *record)
{
  const MPI_Comm    comm     = PetscObjectComm((PetscObject)A);
  const PetscInt64 *points   = record->header.integers.points;
  const PetscInt    given[2] = {[FMM_SOURCES] = A->cmap->n, [FMM_TARGETS] = A->rmap->n};
  int               common   = sizes[0];

  PetscFunctionBegin;
  while (common % sizes[1]) common += sizes[0];
  for (int set = 0; set < 2; set++) {
    const int unit  = points[0] * sizes[0] == points[1] * sizes[1] ? common / sizes[set] : 1;
    PetscInt  units = (PetscInt)(points[set] / unit), own = PETSC_DECIDE;
    double    total = given[set] >= 0 && given[set] % sizes[set] == 0 ? (double)given[set] / sizes[set] : INFINITY;

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_DOUBLE, MPI_SUM, comm));
    PetscCall(PetscSplitOwnership(comm, &own, &units));
    record->points[set] = total == (double)points[set] ? given[set] / sizes[set] : own * unit;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeGeometry(Mat A, const FMMRecord *record)
{
  void *const *x = record->arrays + FMM_RECORD_POINTS, *const *normals = record->arrays + FMM_RECORD_NORMALS;

  PetscFunctionBegin;
  PetscCall(MatFMMSetPoints(A, (PetscInt)record->header.integers.dim, (PetscInt)record->points[FMM_TARGETS],
                            x[FMM_TARGETS], (PetscInt)record->points[FMM_SOURCES], x[FMM_SOURCES]));
  PetscCall(MatFMMSetNormals(A, normals[FMM_TARGETS], normals[FMM_SOURCES]));
  PetscCall(MatFMMSetWeights(A, record->arrays[FMM_RECORD_WEIGHTS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar ScalarOf(const FMMRecord *record, int array, size_t i)
{
  const int parts = (int)record->header.integers.scalar_parts;

  return FMMScalarAt((const double *)record->arrays[array] + i * parts, parts, 1);
}

static PetscErrorCode TakeCorrection(Mat A, const FMMRecord *record)
{
  const PetscInt64 *lengths = record->arrays[FMM_RECORD_LENGTHS];
  const PetscInt64 *places  = record->arrays[FMM_RECORD_COLUMNS];
  PetscInt         *starts, *columns;
  PetscScalar      *values;
  Mat               C;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(A->rmap->n + 1, &starts, record->nonzeros, &columns, record->nonzeros, &values));
  starts[0] = 0;
  for (PetscInt row = 0; row < A->rmap->n; row++) starts[row + 1] = starts[row] + (PetscInt)lengths[row];
  for (size_t k = 0; k < (size_t)record->nonzeros; k++) {
    columns[k] = (PetscInt)places[k];
    values[k]  = ScalarOf(record, FMM_RECORD_VALUES, k);
  }
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), &C));
  PetscCall(MatSetSizes(C, A->rmap->n, A->cmap->n, A->rmap->N, A->cmap->N));
  PetscCall(MatSetBlockSizes(C, A->rmap->bs, A->cmap->bs));
  PetscCall(MatSetType(C, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(C, starts, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(C, starts, columns, values));
  PetscCall(PetscFree3(starts, columns, values));
  PetscCall(MatFMMSetCorrection(A, C));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeScalings(Mat A, const FMMRecord *record)
{
  Vec scalings[FMM_NUM_SCALINGS] = {NULL};

  PetscFunctionBegin;
  for (int k = 0; k < FMM_NUM_SCALINGS; k++) {
    PetscScalar *values;
    PetscInt     n;

    if (!FMMRecordHas(&record->header, FMM_RECORD_SCALINGS + k)) continue;
    PetscCall(k == FMM_SOURCES ? MatCreateVecs(A, &scalings[k], NULL) : MatCreateVecs(A, NULL, &scalings[k]));
    PetscCall(VecGetLocalSize(scalings[k], &n));
    PetscCall(VecGetArrayWrite(scalings[k], &values));
    for (PetscInt i = 0; i < n; i++) values[i] = ScalarOf(record, FMM_RECORD_SCALINGS + k, i);
    PetscCall(VecRestoreArrayWrite(scalings[k], &values));
  }
  PetscCall(MatFMMApplyScalings(A, scalings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Where the targets are the sources but rows and columns are shared differently, each rank needs other ranks' points.
*/
static PetscErrorCode CopyTargets(MPI_Comm comm, FMMRecord *record)
{
  PetscLayout layout;
  PetscSF     sf;
  PetscInt    n = (PetscInt)record->points[FMM_TARGETS], end, *wanted;

  PetscFunctionBegin;
  PetscCall(FMMRecordAllocate(comm, record, FMM_RECORD_POINTS + FMM_TARGETS));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMalloc1(n, &wanted));
  for (PetscInt i = 0; i < n; i++) wanted[i] = end - n + i;
  PetscCall(PetscLayoutCreateFromSizes(comm, (PetscInt)record->points[FMM_SOURCES], PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, n, NULL, PETSC_COPY_VALUES, wanted));
  PetscCall(FMMBroadcastRecords(sf, record->header.integers.dim * sizeof(double),
                                record->arrays[FMM_RECORD_POINTS + FMM_SOURCES],
                                record->arrays[FMM_RECORD_POINTS + FMM_TARGETS]));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Mat A, Mat_FMM *fmm, PetscViewer viewer, FMMRecord *record)
{
  const FMMRecordHeader *header = &record->header;
  PetscBool              square;
  int                    sizes[2];

  PetscFunctionBegin;
  PetscCall(FMMRecordReadHeader(viewer, record));
  PetscCall(FMMSelectionClear(&fmm->selection));
  PetscCall(MatFMMSetCorrection(A, NULL));
  PetscCall(TakeSettings(A, fmm, viewer, record));
  PetscCall(MatFMMGetBlockSizes(A, (int)header->integers.dim, sizes));
  PetscCall(CheckScalars(viewer, header, sizes));
  PetscCall(Share(A, sizes, record));
  PetscCall(FMMRecordReadArrays(viewer, record));
  if (!FMMRecordHas(header, FMM_RECORD_POINTS + FMM_TARGETS))
    PetscCall(CopyTargets(PetscObjectComm((PetscObject)A), record));
  PetscCall(TakeGeometry(A, record));
  PetscCall(MatHasCongruentLayouts(A, &square));
  FMMRecordCheck(viewer, square || !FMMRecordHas(header, FMM_RECORD_SCALINGS + FMM_DIAGONAL),
                 "has a shift, which needs as many rows as columns on every rank");
  if (FMMRecordHas(header, FMM_RECORD_LENGTHS)) PetscCall(TakeCorrection(A, record));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscCall(TakeScalings(A, record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatLoad_FMM(Mat A, PetscViewer viewer)
{
  FMMRecord record = {0};
  Mat_FMM  *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  PetscCall(FMMRecordCheckViewer(A, viewer));
  FMMCallOrUndo(Load(A, fmm, viewer, &record), FMMRecordClear(&record));
  PetscCall(FMMRecordClear(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}
