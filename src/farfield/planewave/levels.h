/*
  Plane waves as flat lists of work. Wave level 0 is the hand-over level and wave level j the j-th above it; lengths are
  in half-widths of wave level 0. "Real" is the precision that all wave levels share. Columns of a block go through one
  by one.

  A box's samples are an n by n grid in each of 8 mirror images. Its rows are cut into slices, and each box slice, a
  slice of a box, has one holder: see farfield/planewave/slice_layout.h. A box slice is [line][mirror][re, im][a cache
  line of Real], with its rows end to end.

  Interpolation is a product along the rows and another across them. It transposes the grid, so that the rows are rings
  in even wave levels and meridians in odd ones. Each product then has whole rows to work on, and one exchange between
  the two serves: of pieces, each the part of a child's box slice that becomes part of a parent's.
*/
#pragma once
#include "farfield/planewave/slice_layout.h"
#include "farfield/planewave/sphere.h"

#define FMM_LINE_BYTES 64
#define FMM_PLANES     16 /* re and im of 8 mirror images, or of 8 classes */
/* Boxes that go between expansions and waves together. */
#define FMM_WAVE_BATCH 32

/* Waves that leave boxes with sources and go up the tree; waves that enter boxes with targets and go down. */
enum {
  FMM_OUTGOING,
  FMM_INCOMING
};

/* A source's box slice, and 8 times a translator plus the mirror that turns its offset into this pair's. */
typedef struct {
  uint32_t source, translator;
} FMMWaveLink;

/* T at the samples of a slice, times their weights, for an offset in the first octant. */
typedef struct {
  int64_t offset[3];
  int     slice;
} FMMTranslator;

typedef struct {
  PetscInt box_slice; /* FMM_NO_BOX if the child comes in pieces */
  PetscInt piece;     /* the first of them */
  int      octant;
} FMMWaveChild;

/* How a wave level's box slices meet those of the wave level below. */
typedef struct {
  FMMIndices starts; /* of each box slice's children */
  FMMArray(FMMWaveChild) children;
  FMMIndices cut;     /* the box slices below that go in pieces */
  PetscInt   npieces; /* on this wave level's side */
  PetscSF    pieces;  /* from those below to these */
  void      *filter;  /* in the waves' direction: [product][kind][n of the first wave level][pitch of the second] */
} FMMWaveTransfer;

typedef struct {
  double *directions; /* [x, y, z, weight][sample] */
  void   *phases;     /* a box slice of exp(-i k s.c), for the centre c of the child in the first octant */
} FMMWaveSlice;

typedef struct {
  FMMSphere sphere;
  double    width;
  int       along;         /* the axis of a row */
  int       separation;    /* the least squared offset that it translates */
  int       nslices, rows; /* rows in each slice; past the grid's last they are zero */
  int       pitch;         /* the rows of all slices, padded to lines */
  PetscInt  nlines;

  FMMSliceLayout  layouts[2]; /* these two by direction */
  FMMWaveTransfer transfer[2];
  FMMWaveSlice   *slices; /* empty where this rank holds no box slice */

  FMMIndices starts; /* of each incoming box slice's links */
  FMMArray(FMMWaveLink) links;
  FMMArray(FMMTranslator) translators;
  PetscInt nghosts; /* copies of other ranks' outgoing box slices, which follow this rank's */
  PetscSF  ghosts;

  size_t       slice_bytes, piece_bytes;
  MPI_Datatype slice_type, piece_type;
  char        *box_slices[2], *tables; /* by direction; a box slice for each translator */
} FMMWaveLevel;
