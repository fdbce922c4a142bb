#include "mat/record.h"

_Static_assert(FMM_SOURCES == 0 && FMM_TARGETS == 1 && FMM_RECORD_ARRAYS == 11,
               "the order of a file's arrays is fixed");

double FMMRecordLength(const FMMRecordHeader *header, int array, const PetscInt64 points[2], PetscInt64 nonzeros)
{
  const double sources                    = (double)points[FMM_SOURCES];
  const double targets                    = (double)points[FMM_TARGETS];
  const double dim                        = (double)header->integers.dim;
  const double columns                    = sources * (double)header->integers.block_sizes[FMM_SOURCES];
  const double rows                       = targets * (double)header->integers.block_sizes[FMM_TARGETS];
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

/* Word i adds the output of SplitMix64 for the state word + i gamma, so that the ranks' parts add up in any order. */
static uint64_t Scramble(uint64_t word, uint64_t i)
{
  uint64_t z = word + i * 0x9e3779b97f4a7c15U;

  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31);
}

/* Characters are in the file's order, and numbers in the machine's. */
static void AddToChecksum(FMMRecord *record, uint64_t first, size_t n, const void *words, PetscDataType type)
{
  for (size_t i = 0; i < n; i++) {
    const unsigned char *bytes = (const unsigned char *)words + i * FMM_RECORD_WORD;
    uint64_t             word  = 0;

    if (type != PETSC_CHAR) memcpy(&word, bytes, sizeof(word));
    else
      for (int b = 0; b < FMM_RECORD_WORD; b++) word = word << 8 | bytes[b];
    record->checksum += Scramble(word, first + i);
  }
}

PetscErrorCode FMMRecordGetChecksum(PetscViewer viewer, const FMMRecord *record, PetscInt64 *checksum)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(&record->checksum, checksum, 1, MPI_UNSIGNED_LONG_LONG, MPI_SUM,
                             PetscObjectComm((PetscObject)viewer)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordMove(PetscViewer viewer, PetscFileMode mode, FMMRecord *record, void *items, PetscInt n,
                             PetscDataType type)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)viewer);
  const size_t   words = type == PETSC_CHAR ? n / FMM_RECORD_WORD : n;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (mode == FILE_MODE_READ) PetscCall(PetscViewerBinaryRead(viewer, items, n, NULL, type));
  else FMMCallAll(comm, PetscViewerBinaryWrite(viewer, items, n, type));
  if (!rank) AddToChecksum(record, record->words, words, items, type);
  record->words += words;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordMoveHeader(PetscViewer viewer, PetscFileMode mode, FMMRecord *record)
{
  FMMRecordHeader *h = &record->header;

  PetscFunctionBegin;
  PetscCall(FMMRecordMove(viewer, mode, record, &h->integers, sizeof(h->integers) / FMM_RECORD_WORD, PETSC_INT64));
  PetscCall(FMMRecordMove(viewer, mode, record, &h->reals, sizeof(h->reals) / FMM_RECORD_WORD, PETSC_DOUBLE));
  PetscCall(FMMRecordMove(viewer, mode, record, &h->names, sizeof(h->names), PETSC_CHAR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordMoveValues(PetscViewer viewer, PetscFileMode mode, FMMRecord *record)
{
  PetscFunctionBegin;
  for (FMMRecordValue *value = record->values; value < record->values + record->nvalues; value++) {
    PetscCall(FMMRecordMove(viewer, mode, record, value->name, FMM_RECORD_NAME, PETSC_CHAR));
    PetscCall(FMMRecordMove(viewer, mode, record, value->numbers, 3, PETSC_DOUBLE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  The first rank writes each rank's share in turn. After a failed write of PetscViewerBinaryWriteAll() the others would
  hang.
*/
static PetscErrorCode WriteInTurn(PetscViewer viewer, const void *own, PetscMPIInt n, void *buffer, PetscMPIInt most,
                                  PetscDataType type)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)viewer);
  PetscMPIInt    rank, size, tag;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscObjectGetNewTag((PetscObject)viewer, &tag));
  FMMCallAll(comm, PetscViewerBinaryWrite(viewer, own, n, type));
  for (PetscMPIInt sender = 1; sender < size; sender++) {
    PetscMPIInt count = 0;
    MPI_Status  status;

    if (rank == sender) PetscCallMPI(MPI_Send((void *)own, n, MPIU_INT64, 0, tag, comm));
    if (!rank) {
      PetscCallMPI(MPI_Recv(buffer, most, MPIU_INT64, sender, tag, comm, &status));
      PetscCallMPI(MPI_Get_count(&status, MPIU_INT64, &count));
    }
    FMMCallAll(comm, PetscViewerBinaryWrite(viewer, buffer, count, type));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteArray(PetscViewer viewer, const void *own, PetscMPIInt n, PetscDataType type)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)viewer);
  PetscMPIInt    rank, sent, most = 0;
  PetscBool      mpiio;
  PetscInt64    *buffer = NULL;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryGetUseMPIIO(viewer, &mpiio));
  if (mpiio) {
    FMMCallAll(comm, PetscViewerBinaryWriteAll(viewer, own, n, PETSC_DETERMINE, PETSC_DETERMINE, type));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  sent = rank ? n : 0;
  PetscCallMPI(MPI_Reduce(&sent, &most, 1, MPI_INT, MPI_MAX, 0, comm));
  FMMCallAll(comm, PetscMalloc1(most, &buffer));
  FMMCallOrUndo(WriteInTurn(viewer, own, n, buffer, most, type), PetscFree(buffer));
  PetscCall(PetscFree(buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordMoveArray(PetscViewer viewer, PetscFileMode mode, FMMRecord *record, int array)
{
  const FMMRecordHeader *h    = &record->header;
  const PetscInt64       n    = (PetscInt64)FMMRecordLength(h, array, record->points, record->nonzeros);
  const PetscDataType    type = FMMRecordHoldsIntegers(array) ? PETSC_INT64 : PETSC_DOUBLE;
  PetscInt64             end;

  PetscFunctionBegin;
  if (mode == FILE_MODE_READ)
    PetscCall(
      PetscViewerBinaryReadAll(viewer, record->arrays[array], (PetscInt)n, PETSC_DETERMINE, PETSC_DETERMINE, type));
  else PetscCall(WriteArray(viewer, record->arrays[array], (PetscMPIInt)n, type));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT64, MPI_SUM, PetscObjectComm((PetscObject)viewer)));
  AddToChecksum(record, record->words + end - n, n, record->arrays[array], type);
  record->words += (uint64_t)FMMRecordLength(h, array, h->integers.points, h->integers.nonzeros);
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
  FMMCallAll(PetscObjectComm((PetscObject)A), PetscViewerSetUp(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
