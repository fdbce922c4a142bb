/* Reads a saved operator into a record, and trusts nothing in it. Every rank reaches the same verdict. */
#include "mat/record.h"
#include <ctype.h>
#include <sys/stat.h>
#include <unistd.h>

/* More scalars at a point than any kernel has. */
#define MAX_BLOCK_SIZE 1024

static const char *NameOf(PetscViewer viewer)
{
  const char *name = NULL;

  return PetscViewerFileGetName(viewer, &name) || !name ? "The file" : name;
}

PetscErrorCode FMMRecordRefuse(PetscViewer viewer, const char format[], ...)
{
  char    text[512];
  size_t  length;
  va_list args;

  PetscFunctionBegin;
  va_start(args, format);
  PetscCall(PetscVSNPrintf(text, sizeof(text), format, &length, args));
  va_end(args);
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s %s", NameOf(viewer), text);
}

/* PETSc would meet the file's end on one rank alone, after room was made for all that the header claims. */
static PetscErrorCode BytesLeft(PetscViewer viewer, double *left)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)viewer);
  PetscMPIInt    rank;
  struct stat    info;
  int            descriptor;

  PetscFunctionBegin;
#if defined(PETSC_HAVE_MPIIO)
  PetscBool  mpiio;
  MPI_File   file;
  MPI_Offset at, size;

  PetscCall(PetscViewerBinaryGetUseMPIIO(viewer, &mpiio));
  if (mpiio) {
    PetscCall(PetscViewerBinaryGetMPIIODescriptor(viewer, &file));
    PetscCall(PetscViewerBinaryGetMPIIOOffset(viewer, &at));
    PetscCallMPI(MPI_File_get_size(file, &size));
    *left = (double)(size - at);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
#endif
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscViewerBinaryGetDescriptor(viewer, &descriptor));
  *left = -1;
  if (!rank && !fstat(descriptor, &info) && S_ISREG(info.st_mode))
    *left = (double)(info.st_size - lseek(descriptor, 0, SEEK_CUR));
  PetscCallMPI(MPI_Bcast(left, 1, MPI_DOUBLE, 0, comm));
  FMMRecordCheck(viewer, *left >= 0, "is not a regular file");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expect(PetscViewer viewer, double bytes)
{
  double left = 0;

  PetscFunctionBegin;
  PetscCall(BytesLeft(viewer, &left));
  FMMRecordCheck(viewer, bytes <= left, "is truncated: the operator needs %.0f more bytes than it has", bytes - left);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadVersion(PetscViewer viewer)
{
  char       magic[FMM_RECORD_WORD];
  PetscInt64 version;

  PetscFunctionBegin;
  PetscCall(Expect(viewer, 2 * FMM_RECORD_WORD));
  PetscCall(PetscViewerBinaryRead(viewer, magic, FMM_RECORD_WORD, NULL, PETSC_CHAR));
  FMMRecordCheck(viewer, !memcmp(magic, FMM_RECORD_MAGIC, FMM_RECORD_WORD),
                 "holds no MATFMM at this place; other matrices load with another -mat_type");
  PetscCall(PetscViewerBinaryRead(viewer, &version, 1, NULL, PETSC_INT64));
  FMMRecordCheck(viewer, version >= 1, "is damaged: its format version is %" PetscInt64_FMT, version);
  FMMRecordCheck(viewer, version <= FMM_RECORD_VERSION,
                 "is newer than this petscfmm: its format version is %" PetscInt64_FMT ", and the latest known is %d",
                 version, FMM_RECORD_VERSION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Within(PetscInt64 value, PetscInt64 least, PetscInt64 most)
{
  return value >= least && value <= most;
}

/* What the header gets wrong, or NULL. The settings' values are for assembly to judge. */
static const char *Flaw(const FMMRecordHeader *h)
{
  const PetscBool corrected = FMMRecordHas(h, FMM_RECORD_LENGTHS);
  const char     *names     = (const char *)&h->names;

  if (!Within(h->integers.dim, 2, 3)) return "dimension";
  if (!Within(h->integers.scalar_parts, 1, 2)) return "kind of scalar";
  for (int set = 0; set < 2; set++) {
    if (h->integers.points[set] < 0) return "number of points";
    if (!Within(h->integers.block_sizes[set], 1, MAX_BLOCK_SIZE)) return "block size";
  }
  if (!Within(h->integers.arrays, 0, (1 << FMM_RECORD_ARRAYS) - 1) || !FMMRecordHas(h, FMM_RECORD_POINTS + FMM_SOURCES))
    return "list of arrays";
  if (FMMRecordHas(h, FMM_RECORD_COLUMNS) != corrected || FMMRecordHas(h, FMM_RECORD_VALUES) != corrected)
    return "list of arrays";
  if (!FMMRecordHas(h, FMM_RECORD_POINTS + FMM_TARGETS) &&
      h->integers.points[FMM_TARGETS] != h->integers.points[FMM_SOURCES])
    return "number of targets";
  if (h->integers.nonzeros < 0) return "number of nonzeros";
  if (h->integers.order < PETSC_DECIDE || h->integers.leaf_size < PETSC_DECIDE || h->integers.overlap < PETSC_DECIDE)
    return "order, leaf size or overlap";
  for (size_t i = 0; i < sizeof(h->names); i++) {
    if (names[i] && (i % FMM_RECORD_NAME == FMM_RECORD_NAME - 1 || iscntrl((unsigned char)names[i])))
      return "list of names";
  }
  return NULL;
}

PetscErrorCode FMMRecordReadHeader(PetscViewer viewer, FMMRecordHeader *header)
{
  double numbers = 0;

  PetscFunctionBegin;
  PetscCall(ReadVersion(viewer));
  PetscCall(Expect(viewer, sizeof(*header)));
  PetscCall(FMMRecordMoveHeader(viewer, FILE_MODE_READ, header));
  FMMRecordCheck(viewer, !Flaw(header), "is damaged: its %s cannot be right", Flaw(header));
  for (int array = 0; array < FMM_RECORD_ARRAYS; array++) {
    if (FMMRecordHas(header, array))
      numbers += FMMRecordLength(header, array, header->integers.points, header->integers.nonzeros);
  }
  PetscCall(Expect(viewer, numbers * FMM_RECORD_WORD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows' lengths tell each rank its share of the entries. */
static PetscErrorCode CountNonzeros(PetscViewer viewer, FMMRecord *record)
{
  const PetscInt64 *lengths = record->arrays[FMM_RECORD_LENGTHS];
  const size_t      rows    = (size_t)FMMRecordLength(&record->header, FMM_RECORD_LENGTHS, record->points, 0);
  double            own     = 0, all;

  PetscFunctionBegin;
  for (size_t row = 0; row < rows; row++) own += lengths[row] < 0 ? INFINITY : (double)lengths[row];
  PetscCallMPI(MPI_Allreduce(&own, &all, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)viewer)));
  FMMRecordCheck(viewer, all == (double)record->header.integers.nonzeros,
                 "is damaged: the rows of its correction do not add up to its nonzeros");
  record->nonzeros = (PetscInt64)own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckColumns(PetscViewer viewer, const FMMRecord *record)
{
  const PetscInt64 *lengths = record->arrays[FMM_RECORD_LENGTHS], *columns = record->arrays[FMM_RECORD_COLUMNS];
  const size_t      rows = (size_t)FMMRecordLength(&record->header, FMM_RECORD_LENGTHS, record->points, 0);
  const PetscInt64 end = record->header.integers.points[FMM_SOURCES] * record->header.integers.block_sizes[FMM_SOURCES];
  int              ok  = 1;

  PetscFunctionBegin;
  for (size_t row = 0; row < rows; row++) {
    for (PetscInt64 k = 0; k < lengths[row]; k++, columns++) ok &= *columns > (k ? columns[-1] : -1) && *columns < end;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &ok, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)viewer)));
  FMMRecordCheck(viewer, ok, "is damaged: the columns of its correction are out of range or out of order");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordReadArrays(PetscViewer viewer, FMMRecord *record)
{
  PetscFunctionBegin;
  for (int array = 0; array < FMM_RECORD_ARRAYS; array++) {
    if (!FMMRecordHas(&record->header, array)) continue;
    PetscCall(FMMRecordAllocate(PetscObjectComm((PetscObject)viewer), record, array));
    PetscCall(FMMRecordMoveArray(viewer, FILE_MODE_READ, record, array));
    if (array == FMM_RECORD_LENGTHS) PetscCall(CountNonzeros(viewer, record));
    if (array == FMM_RECORD_COLUMNS) PetscCall(CheckColumns(viewer, record));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
