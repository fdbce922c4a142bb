/* Reads a saved operator into a record, and trusts nothing in it. Every rank reaches the same verdict. */
#include "mat/record.h"
#include "sys/warn.h"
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

static PetscErrorCode ReadVersion(PetscViewer viewer, FMMRecord *record)
{
  char magic[FMM_RECORD_WORD];

  PetscFunctionBegin;
  PetscCall(Expect(viewer, 2 * FMM_RECORD_WORD));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_READ, record, magic, FMM_RECORD_WORD, PETSC_CHAR));
  FMMRecordCheck(viewer, !memcmp(magic, FMM_RECORD_MAGIC, FMM_RECORD_WORD),
                 "holds no MATFMM at this place; other matrices load with another -mat_type");
  PetscCall(FMMRecordMove(viewer, FILE_MODE_READ, record, &record->version, 1, PETSC_INT64));
  const PetscInt64 version = record->version;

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

/* Of FMM_RECORD_NAME characters each. */
static PetscBool AreNames(size_t length, const char names[])
{
  for (size_t i = 0; i < length; i++) {
    const int last = i % FMM_RECORD_NAME == FMM_RECORD_NAME - 1;

    if (names[i] && (last || iscntrl((unsigned char)names[i]))) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* What the header gets wrong, or NULL. The settings' values are for assembly to judge. */
static const char *Flaw(const FMMRecordHeader *h)
{
  const PetscBool corrected = FMMRecordHas(h, FMM_RECORD_LENGTHS);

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
  if (h->integers.nonzeros > 0 && !corrected) return "list of arrays";
  if (h->integers.order < PETSC_DECIDE || h->integers.leaf_size < PETSC_DECIDE || h->integers.overlap < PETSC_DECIDE)
    return "order, leaf size or overlap";
  if (!AreNames(sizeof(h->names), (const char *)&h->names)) return "list of names";
  return NULL;
}

static PetscErrorCode ReadValues(PetscViewer viewer, FMMRecord *record)
{
  PetscFunctionBegin;
  PetscCall(Expect(viewer, FMM_RECORD_WORD));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_READ, record, &record->nvalues, 1, PETSC_INT64));
  FMMRecordCheck(viewer, Within(record->nvalues, 0, FMM_RECORD_MOST_VALUES),
                 "is damaged: its number of named values cannot be right");
  PetscCall(Expect(viewer, (double)record->nvalues * sizeof(FMMRecordValue)));
  PetscCall(FMMRecordMoveValues(viewer, FILE_MODE_READ, record));
  for (PetscInt64 k = 0; k < record->nvalues; k++)
    FMMRecordCheck(viewer, AreNames(FMM_RECORD_NAME, record->values[k].name),
                   "is damaged: its list of names cannot be right");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMRecordReadHeader(PetscViewer viewer, FMMRecord *record)
{
  const FMMRecordHeader *header = &record->header;

  PetscFunctionBegin;
  PetscCall(ReadVersion(viewer, record));
  PetscCall(Expect(viewer, sizeof(*header)));
  PetscCall(FMMRecordMoveHeader(viewer, FILE_MODE_READ, record));
  FMMRecordCheck(viewer, !Flaw(header), "is damaged: its %s cannot be right", Flaw(header));
  if (record->version > 1) PetscCall(ReadValues(viewer, record));
  double numbers = record->version > 1; /* the checksum */

  for (int array = 0; array < FMM_RECORD_ARRAYS; array++)
    if (FMMRecordHas(header, array))
      numbers += FMMRecordLength(header, array, header->integers.points, header->integers.nonzeros);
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
  const PetscInt64 *lengths = record->arrays[FMM_RECORD_LENGTHS];
  const PetscInt64 *columns = record->arrays[FMM_RECORD_COLUMNS];
  const size_t      rows    = (size_t)FMMRecordLength(&record->header, FMM_RECORD_LENGTHS, record->points, 0);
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

/* Assembly checks the points and their attributes, and names the one at fault. */
static PetscErrorCode CheckFinite(PetscViewer viewer, const FMMRecord *record, int array)
{
  const size_t  n       = (size_t)FMMRecordLength(&record->header, array, record->points, record->nonzeros);
  const double *numbers = record->arrays[array];
  int           finite  = 1;

  PetscFunctionBegin;
  for (size_t i = 0; i < n; i++) finite &= isfinite(numbers[i]) != 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &finite, 1, MPI_INT, MPI_MIN, PetscObjectComm((PetscObject)viewer)));
  FMMRecordCheck(viewer, finite, "is damaged: its %s has an entry that is not finite",
                 array == FMM_RECORD_VALUES ? "correction" : "shift or scaling");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckChecksum(PetscViewer viewer, FMMRecord *record)
{
  PetscInt64 computed = 0, saved = 0;

  PetscFunctionBegin;
  PetscCall(FMMRecordGetChecksum(viewer, record, &computed));
  PetscCall(FMMRecordMove(viewer, FILE_MODE_READ, record, &saved, 1, PETSC_INT64));
  FMMRecordCheck(viewer, computed == saved, "is damaged: its checksum does not match its contents");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Whether the next bytes begin a MATFMM, or one of PETSc's objects, whose class numbers all differ only in the last
  byte.
*/
static PetscBool ObjectFollows(int descriptor)
{
  unsigned char next[FMM_RECORD_WORD] = {0};
  const ssize_t n                     = pread(descriptor, next, sizeof(next), lseek(descriptor, 0, SEEK_CUR));

  if (n <= 0 || !memcmp(next, FMM_RECORD_MAGIC, FMM_RECORD_WORD)) return PETSC_TRUE;
  for (int start = 0; start <= 4; start += 4) /* indices of 32 and of 64 bits */
    if ((next[start] << 16 | next[start + 1] << 8 | next[start + 2]) == MAT_FILE_CLASSID >> 8) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Without a checksum, an array that has dropped off the header's list shows only as bytes left over. */
static PetscErrorCode WarnOfLeftovers(PetscViewer viewer)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)viewer);
  PetscMPIInt    rank;
  PetscBool      mpiio;
  int            descriptor;

  PetscFunctionBegin;
  PetscCall(PetscViewerBinaryGetUseMPIIO(viewer, &mpiio));
  if (mpiio) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscViewerBinaryGetDescriptor(viewer, &descriptor));
  if (!rank && !ObjectFollows(descriptor))
    FMMWarn(comm, "%s has bytes after its operator that begin no PETSc object: unless they are yours, it is damaged",
            NameOf(viewer));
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
    if (array >= FMM_RECORD_SCALINGS && !FMMRecordHoldsIntegers(array)) PetscCall(CheckFinite(viewer, record, array));
  }
  PetscCall(record->version > 1 ? CheckChecksum(viewer, record) : WarnOfLeftovers(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
