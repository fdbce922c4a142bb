/*
  A MATFMM in a binary file: the header, the named values, each array that the header lists, and a checksum. All numbers
  are big-endian and of 8 bytes, whatever PETSc's indices and scalars, and choices go by their names.

  Files must open for ever, so no order or meaning here may change. Anything new is a named value or a further array,
  which an older reader refuses. Version 1 has no named values and no checksum. share/doc/saving.md gives the layout.
*/
#pragma once
#include "mat/matfmm.h"

#define FMM_RECORD_MAGIC   "PETScFMM"
#define FMM_RECORD_VERSION 2
#define FMM_RECORD_WORD    8 /* bytes in the magic word and in each number */
#define FMM_RECORD_NAME    64

/* Where there are two, the sources' come first. */
typedef enum {
  FMM_RECORD_POINTS,                          /* without the second, the targets are the sources */
  FMM_RECORD_NORMALS = FMM_RECORD_POINTS + 2, /* used as they are */
  FMM_RECORD_WEIGHTS = FMM_RECORD_NORMALS + 2,
  FMM_RECORD_SCALINGS,                                         /* as MatFMMGetNeededScalings() gives them */
  FMM_RECORD_LENGTHS = FMM_RECORD_SCALINGS + FMM_NUM_SCALINGS, /* the correction, by compressed rows */
  FMM_RECORD_COLUMNS,
  FMM_RECORD_VALUES,
  FMM_RECORD_ARRAYS
} FMMRecordArray;

typedef struct {
  struct {
    PetscInt64 dim, points[2], block_sizes[2];
    PetscInt64 scalar_parts; /* 2 if the scalings and the correction are complex */
    PetscInt64 arrays;       /* a bit for each that follows */
    PetscInt64 nonzeros, order, leaf_size, overlap;
  } integers;
  struct {
    double tolerance, viscosity, screening, wavenumber[2], a[2], b[2];
  } reals;
  struct {
    char kernel[FMM_RECORD_NAME], source[FMM_RECORD_NAME], target[FMM_RECORD_NAME], precision[FMM_RECORD_NAME];
    char tree[FMM_RECORD_NAME], partition[FMM_RECORD_NAME], exchange[FMM_RECORD_NAME];
  } names;
} FMMRecordHeader;

/* Up to three numbers under a name; those that it does not need are zero. */
typedef struct {
  char   name[FMM_RECORD_NAME];
  double numbers[3];
} FMMRecordValue;

#define FMM_RECORD_MOST_VALUES 64
/* The name of the value that is 1 if the kernel is a user's. The others are those of the kernel's parameters. */
#define FMM_RECORD_REGISTERED "registered"
/* One value for each vector of a lattice. */
#define FMM_RECORD_LATTICE "lattice"

/* A rank's share. */
typedef struct {
  PetscInt64      version;
  FMMRecordHeader header;
  PetscInt64      nvalues;
  FMMRecordValue  values[FMM_RECORD_MOST_VALUES];
  uint64_t        words, checksum; /* moved so far by all ranks; this rank's part of their checksum */
  PetscInt64      points[2], nonzeros;
  void           *arrays[FMM_RECORD_ARRAYS]; /* from PetscMalloc() */
} FMMRecord;

static inline PetscBool FMMRecordHas(const FMMRecordHeader *header, int array)
{
  return (PetscBool)(header->integers.arrays >> array & 1);
}

static inline PetscBool FMMRecordHoldsIntegers(int array)
{
  return (PetscBool)(array == FMM_RECORD_LENGTHS || array == FMM_RECORD_COLUMNS);
}

/* The numbers in an array, for so many points and nonzeros. As a real, since a damaged header's may overflow. */
PETSC_INTERN double FMMRecordLength(const FMMRecordHeader *, int array, const PetscInt64 points[2],
                                    PetscInt64 nonzeros);
/* Collective. Makes room for this rank's share of an array. */
PETSC_INTERN PetscErrorCode FMMRecordAllocate(MPI_Comm, FMMRecord *, int array);
PETSC_INTERN PetscErrorCode FMMRecordClear(FMMRecord *);

/*
  Collective. To the file or from it, with any failure on all ranks: n items that every rank has; the header; the named
  values, whose number is known; one array.
*/
PETSC_INTERN PetscErrorCode FMMRecordMove(PetscViewer, PetscFileMode, FMMRecord *, void *items, PetscInt n,
                                          PetscDataType);
PETSC_INTERN PetscErrorCode FMMRecordMoveHeader(PetscViewer, PetscFileMode, FMMRecord *);
PETSC_INTERN PetscErrorCode FMMRecordMoveValues(PetscViewer, PetscFileMode, FMMRecord *);
PETSC_INTERN PetscErrorCode FMMRecordMoveArray(PetscViewer, PetscFileMode, FMMRecord *, int array);
/* Collective. That of all that was moved so far. */
PETSC_INTERN PetscErrorCode FMMRecordGetChecksum(PetscViewer, const FMMRecord *, PetscInt64 *);
/* Collective. Refuses a viewer that is not binary, or not on the Mat's ranks, and opens any other. */
PETSC_INTERN PetscErrorCode FMMRecordCheckViewer(Mat, PetscViewer);

/*
  read.c, all collective. The header is sound once read, and the file long enough for it. The second needs the record's
  points.
*/
PETSC_INTERN PetscErrorCode FMMRecordReadHeader(PetscViewer, FMMRecord *);
PETSC_INTERN PetscErrorCode FMMRecordReadArrays(PetscViewer, FMMRecord *);
/* PetscCheck() with the file's name before the message. */
#define FMMRecordCheck(viewer, ok, ...) PetscCall((ok) ? PETSC_SUCCESS : FMMRecordRefuse(viewer, __VA_ARGS__))
PETSC_INTERN PetscErrorCode FMMRecordRefuse(PetscViewer, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
