#include "mat/record.h"

_Static_assert(FMM_SOURCES == 0 && FMM_TARGETS == 1 && FMM_RECORD_ARRAYS == 11,
               "the order of a file's arrays is fixed");

double FMMRecordLength(const FMMRecordHeader *header, int array, const PetscInt64 points[2], PetscInt64 nonzeros)
{
  const double sources = (double)points[FMM_SOURCES], targets = (double)points[FMM_TARGETS],
               dim                        = (double)header->integers.dim;
  const double columns                    = sources * (double)header->integers.block_sizes[FMM_SOURCES],
               rows                       = targets * (double)header->integers.block_sizes[FMM_TARGETS];
  const double parts                      = (double)header->integers.scalar_parts;
  const double lengths[FMM_RECORD_ARRAYS] = {[FMM_RECORD_POINTS + FMM_SOURCES]    = sources * dim,
                                             [FMM_RECORD_POINTS + FMM_TARGETS]    = targets * dim,
                                             [FMM_RECORD_NORMALS + FMM_SOURCES]   = sources * dim,
                                             [FMM_RECORD_NORMALS + FMM_TARGETS]   = targets * dim,
                                             [FMM_RECORD_WEIGHTS]                 = sources,
                                             [FMM_RECORD_SCALINGS + FMM_SOURCES]  = columns * parts,
                                             [FMM_RECORD_SCALINGS + FMM_TARGETS]  = rows * parts,
                                             [FMM_RECORD_SCALINGS + FMM_DIAGONAL] = rows * parts,
                                             [FMM_RECORD_LENGTHS]                 = rows,
                                             [FMM_RECORD_COLUMNS]                 = (double)nonzeros,
                                             [FMM_RECORD_VALUES]                  = (double)nonzeros * parts};

  return lengths[array];
}

PetscErrorCode FMMRecordAllocate(MPI_Comm comm, FMMRecord *record, int array)
{
  const double length = FMMRecordLength(&record->header, array, record->points, record->nonzeros);

  PetscFunctionBegin;
  FMMCheckAll(comm, length <= PETSC_MPI_INT_MAX, PETSC_ERR_SUP,
              "A rank's share of an array in the file, %.3g numbers, is more than MPI can send; use more ranks",
              length);
  FMMCallAll(comm, PetscMalloc((size_t)length * FMM_RECORD_WORD, &record->arrays[array]));
  record->header.integers.arrays |= 1 << array;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordClear(FMMRecord *record)
{
  PetscFunctionBegin;
  for (int array = 0; array < FMM_RECORD_ARRAYS; array++) PetscCall(PetscFree(record->arrays[array]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordMoveHeader(PetscViewer viewer, PetscFileMode mode, FMMRecordHeader *header)
{
  const struct {
    void         *data;
    PetscInt      n;
    PetscDataType type;
  } parts[] = {{&header->integers, sizeof(header->integers) / FMM_RECORD_WORD, PETSC_INT64},
               {&header->reals, sizeof(header->reals) / FMM_RECORD_WORD, PETSC_DOUBLE},
               {&header->names, sizeof(header->names), PETSC_CHAR}};

  PetscFunctionBegin;
  for (size_t p = 0; p < PETSC_STATIC_ARRAY_LENGTH(parts); p++) {
    if (mode == FILE_MODE_READ)
      PetscCall(PetscViewerBinaryRead(viewer, parts[p].data, parts[p].n, NULL, parts[p].type));
    else PetscCall(PetscViewerBinaryWrite(viewer, parts[p].data, parts[p].n, parts[p].type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordMoveArray(PetscViewer viewer, PetscFileMode mode, FMMRecord *record, int array)
{
  const PetscInt      n    = (PetscInt)FMMRecordLength(&record->header, array, record->points, record->nonzeros);
  const PetscDataType type = array == FMM_RECORD_LENGTHS || array == FMM_RECORD_COLUMNS ? PETSC_INT64 : PETSC_DOUBLE;

  PetscFunctionBegin;
  if (mode == FILE_MODE_READ)
    PetscCall(PetscViewerBinaryReadAll(viewer, record->arrays[array], n, PETSC_DETERMINE, PETSC_DETERMINE, type));
  else PetscCall(PetscViewerBinaryWriteAll(viewer, record->arrays[array], n, PETSC_DETERMINE, PETSC_DETERMINE, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordCheckViewer(Mat A, PetscViewer viewer)
{
  PetscBool binary;
  int       likeness;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERBINARY, &binary));
  PetscCheck(
    binary, PETSC_COMM_SELF, PETSC_ERR_SUP,
    "A MATFMM is described by an ASCII viewer, and saved and loaded by a binary one; convert it to dense for its entries");
  PetscCallMPI(MPI_Comm_compare(PetscObjectComm((PetscObject)A), PetscObjectComm((PetscObject)viewer), &likeness));
  PetscCheck(likeness == MPI_IDENT || likeness == MPI_CONGRUENT, PETSC_COMM_SELF, PETSC_ERR_ARG_NOTSAMECOMM,
             "The viewer must be on the Mat's ranks");
  PetscCall(PetscViewerSetUp(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
