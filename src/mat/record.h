/*
  A MATFMM in a binary file: the header, then each array that it lists, in the order of their enumeration and of the
  points. All numbers are big-endian and of 8 bytes, whatever PETSc's indices and scalars, and choices go by their
  names.

  Files must open for ever. So no order or meaning here may change: anything new takes a new version, and the old ones
  are still read. share/doc/saving.md gives the layout to users.
*/
#pragma once
#include "mat/matfmm.h"

#define FMM_RECORD_MAGIC   "PETScFMM"
#define FMM_RECORD_VERSION 1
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

/* A rank's share. */
typedef struct {
  FMMRecordHeader header;
  PetscInt64      points[2], nonzeros;
  void           *arrays[FMM_RECORD_ARRAYS]; /* from PetscMalloc() */
} FMMRecord;

static inline PetscBool FMMRecordHas(const FMMRecordHeader *header, int array)
{
  return (PetscBool)(header->integers.arrays >> array & 1);
}

/* The numbers in an array, for so many points and nonzeros. As a real, since a damaged header's may overflow. */
PETSC_INTERN double FMMRecordLength(const FMMRecordHeader *, int array, const PetscInt64 points[2],
                                    PetscInt64 nonzeros);
/* Collective. Makes room for this rank's share of an array. */
PETSC_INTERN PetscErrorCode FMMRecordAllocate(MPI_Comm, FMMRecord *, int array);
PETSC_INTERN PetscErrorCode FMMRecordClear(FMMRecord *);

/* Collective. To the file or from it: the header, without the magic word and the version before it; and one array. */
PETSC_INTERN PetscErrorCode FMMRecordMoveHeader(PetscViewer, PetscFileMode, FMMRecordHeader *);
PETSC_INTERN PetscErrorCode FMMRecordMoveArray(PetscViewer, PetscFileMode, FMMRecord *, int array);
/* Collective. Refuses a viewer that is not binary, or not on the Mat's ranks, and opens any other. */
PETSC_INTERN PetscErrorCode FMMRecordCheckViewer(Mat, PetscViewer);

/* read.c, all collective. The header is sound once read, and the file long enough for it. The second needs the record's
 * points. */
PETSC_INTERN PetscErrorCode FMMRecordReadHeader(PetscViewer, FMMRecordHeader *);
PETSC_INTERN PetscErrorCode FMMRecordReadArrays(PetscViewer, FMMRecord *);
/* PetscCheck() with the file's name before the message. */
#define FMMRecordCheck(viewer, ok, ...) PetscCall((ok) ? PETSC_SUCCESS : FMMRecordRefuse(viewer, __VA_ARGS__))
PETSC_INTERN PetscErrorCode FMMRecordRefuse(PetscViewer, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
