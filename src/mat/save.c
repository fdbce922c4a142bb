/* MatView() to a binary viewer. */
#include "mat/record.h"

static PetscErrorCode Describe(Mat A, FMMOperator op, FMMRecord *record)
{
  const MatFMMSettings *s         = &op->settings;
  const FMMPhysics     *p         = &s->physics;
  const double         *k         = p->values[FMMParameterFind("wavenumber")];
  const FMMPointSet     point_set = op->geometry.point_set;
  FMMRecordHeader      *header    = &record->header;

  PetscFunctionBegin;
  *header = (FMMRecordHeader){
    .integers = {.dim          = point_set->dim,
                 .points       = {FMMPointSetTotal(point_set, FMM_SOURCES), FMMPointSetTotal(point_set, FMM_TARGETS)},
                 .block_sizes  = {A->cmap->bs, A->rmap->bs},
                 .scalar_parts = FMM_SCALAR_PARTS,
                 .order        = s->order,
                 .leaf_size    = op->tree.leaf_size,
                 .overlap      = op->tree.overlap},
    .reals    = {s->tolerance,
                 p->values[FMMParameterFind("viscosity")][0],
                 p->values[FMMParameterFind("screening")][0],
                 {k[0], k[1]},
                 {p->a[0], p->a[1]},
                 {p->b[0], p->b[1]}}};
  PetscCall(PetscStrncpy(header->names.kernel, s->kernel, FMM_RECORD_NAME));
  PetscCall(PetscStrncpy(header->names.source, MatFMMSourceTypes[s->source], FMM_RECORD_NAME));
  PetscCall(PetscStrncpy(header->names.target, MatFMMTargetTypes[s->target], FMM_RECORD_NAME));
  PetscCall(PetscStrncpy(header->names.precision, MatFMMPrecisions[s->precision], FMM_RECORD_NAME));
  PetscCall(PetscStrncpy(header->names.tree, DMFMMTreeTypes[op->tree.tree], FMM_RECORD_NAME));
  PetscCall(PetscStrncpy(header->names.partition, DMFMMPartitionTypes[op->tree.partition], FMM_RECORD_NAME));
  PetscCall(PetscStrncpy(header->names.exchange, DMFMMExchangeTypes[op->tree.exchange], FMM_RECORD_NAME));
  for (int set = 0; set < 2; set++) record->points[set] = point_set->n[set];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddValue(FMMRecord *record, const char name[], int n, const double numbers[])
{
  PetscFunctionBegin;
  PetscCheck(record->nvalues < FMM_RECORD_MOST_VALUES, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Too many named values");
  FMMRecordValue *value = &record->values[record->nvalues++];

  PetscCall(PetscStrncpy(value->name, name, FMM_RECORD_NAME));
  PetscCall(PetscArraycpy(value->numbers, numbers, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the parameters of its own kernel, so that a reader need not know the others. */
static PetscErrorCode AddValues(FMMOperator op, FMMRecord *record)
{
  const FMMKernelClass *cls = op->kernel.formula.cls;

  PetscFunctionBegin;
  PetscCall(AddValue(record, FMM_RECORD_REGISTERED, 1, (double[]){cls->user != NULL}));
  for (int i = 0; cls->parameters[i].name; i++) {
    const char *name = cls->parameters[i].name;

    PetscCall(AddValue(record, name, 2, op->settings.physics.values[FMMParameterFind(name)]));
  }
  for (int first = 0; first < op->tree.lattice.length; first += cls->dim)
    PetscCall(AddValue(record, FMM_RECORD_LATTICE, cls->dim, op->tree.lattice.numbers + first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the array if any rank has values; the others then give `absent` for each. */
static PetscErrorCode AddReals(MPI_Comm comm, FMMRecord *record, int array, const double values[], double absent)
{
  const size_t n     = (size_t)FMMRecordLength(&record->header, array, record->points, 0);
  int          given = values != NULL;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &given, 1, MPI_INT, MPI_MAX, comm));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMRecordAllocate(comm, record, array));
  for (size_t i = 0; i < n; i++) ((double *)record->arrays[array])[i] = values ? values[i] : absent;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGeometry(const FMMGeometry *geometry, FMMRecord *record)
{
  const MPI_Comm comm = geometry->point_set->comm;

  PetscFunctionBegin;
  for (int set = 0; set < 2; set++) {
    const FMMCallerPoints points = FMMGeometryPoints(geometry, set);

    if (set == FMM_SOURCES || !geometry->point_set->same)
      PetscCall(AddReals(comm, record, FMM_RECORD_POINTS + set, points.x, 0));
    PetscCall(AddReals(comm, record, FMM_RECORD_NORMALS + set, points.normals, 0));
    if (set == FMM_SOURCES) PetscCall(AddReals(comm, record, FMM_RECORD_WEIGHTS, points.weights, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddScalings(Mat A, FMMRecord *record)
{
  Vec scalings[FMM_NUM_SCALINGS];

  PetscFunctionBegin;
  PetscCall(MatFMMGetNeededScalings(A, "saved", scalings));
  for (int k = 0; k < FMM_NUM_SCALINGS; k++) {
    const PetscScalar *values;

    if (!scalings[k]) continue;
    PetscCall(VecGetArrayRead(scalings[k], &values));
    PetscCall(AddReals(PetscObjectComm((PetscObject)A), record, FMM_RECORD_SCALINGS + k, (const double *)values, 0));
    PetscCall(VecRestoreArrayRead(scalings[k], &values));
    PetscCall(VecDestroy(&scalings[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the entries, and copies them too where the record has room. */
static PetscErrorCode VisitRows(Mat C, FMMRecord *record)
{
  PetscInt64  *lengths = record->arrays[FMM_RECORD_LENGTHS];
  PetscInt64  *columns = record->arrays[FMM_RECORD_COLUMNS];
  PetscScalar *values  = record->arrays[FMM_RECORD_VALUES];

  PetscFunctionBegin;
  record->nonzeros = 0;
  for (PetscInt row = C->rmap->rstart; row < C->rmap->rend; row++) {
    const PetscInt    *places;
    const PetscScalar *entries;
    PetscInt           n;

    PetscCall(MatGetRow(C, row, &n, &places, &entries));
    if (lengths) lengths[row - C->rmap->rstart] = n;
    if (columns && values)
      for (PetscInt k = 0; k < n; k++) {
        columns[record->nonzeros + k] = places[k];
        values[record->nonzeros + k]  = entries[k];
      }
    record->nonzeros += n;
    PetscCall(MatRestoreRow(C, row, &n, &places, &entries));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddCorrection(MPI_Comm comm, Mat correction, FMMRecord *record)
{
  Mat C;

  PetscFunctionBegin;
  PetscCall(MatFMMGetByRows(correction, &C));
  PetscCall(VisitRows(C, record));
  PetscCallMPI(MPI_Allreduce(&record->nonzeros, &record->header.integers.nonzeros, 1, MPIU_INT64, MPI_SUM, comm));
  for (int array = FMM_RECORD_LENGTHS; array <= FMM_RECORD_VALUES; array++)
    FMMCallOrUndo(FMMRecordAllocate(comm, record, array), MatDestroy(&C));
  PetscCall(VisitRows(C, record));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nothing is written until nothing can be refused. */
static PetscErrorCode Save(Mat A, const Mat_FMM *fmm, PetscViewer viewer, FMMRecord *record)
{
  char       magic[]  = FMM_RECORD_MAGIC;
  PetscInt64 checksum = 0;

  PetscFunctionBegin;
  record->version = FMM_RECORD_VERSION;
  PetscCall(Describe(A, fmm->op, record));
  PetscCall(AddScalings(A, record));
  PetscCall(AddValues(fmm->op, record));
  PetscCall(AddGeometry(&fmm->op->geometry, record));
  if (fmm->applied_correction)
    PetscCall(AddCorrection(PetscObjectComm((PetscObject)A), fmm->applied_correction, record));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_WRITE, record, magic, FMM_RECORD_WORD, PETSC_CHAR));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_WRITE, record, &record->version, 1, PETSC_INT64));
  PetscCall(FMMRecordMoveHeader(viewer, FILE_MODE_WRITE, record));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_WRITE, record, &record->nvalues, 1, PETSC_INT64));
  PetscCall(FMMRecordMoveValues(viewer, FILE_MODE_WRITE, record));
  for (int array = 0; array < FMM_RECORD_ARRAYS; array++)
    if (FMMRecordHas(&record->header, array)) PetscCall(FMMRecordMoveArray(viewer, FILE_MODE_WRITE, record, array));
  PetscCall(FMMRecordGetChecksum(viewer, record, &checksum));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_WRITE, record, &checksum, 1, PETSC_INT64));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatView_FMM_Binary(Mat A, PetscViewer viewer)
{
  FMMRecord record = {0};
  Mat_FMM  *fmm;

  PetscFunctionBegin;
  PetscCall(MatFMMGetData(A, &fmm));
  FMMCheckAll(PetscObjectComm((PetscObject)A), A->assembled && fmm->op, PETSC_ERR_ARG_WRONGSTATE,
              "A MATFMM must be assembled to be saved");
  PetscCall(FMMRecordCheckViewer(A, viewer));
  FMMCallOrUndo(Save(A, fmm, viewer, &record), FMMRecordClear(&record));
  PetscCall(FMMRecordClear(&record));
  PetscFunctionReturn(PETSC_SUCCESS);
}
