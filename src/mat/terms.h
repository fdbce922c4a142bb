/*
  What PETSc's algebra has made of a MATFMM:

    A = sum over the terms of factor diag(left) X diag(right)  +  shift I + diag(diagonal)

  The first term's X is the point sum plus the correction. The others' come from MatAXPY().
  Arrays of two go by side: FMM_SOURCES for the columns, and FMM_TARGETS for the rows.
*/
#pragma once
#include "mat/scalars.h"

/* In place of a state, for a Mat that nobody else can change. */
#define FMM_PRIVATE_COPY ((PetscObjectState)-1)

typedef struct {
  Mat              mat;   /* NULL in the first term */
  PetscObjectState state; /* that a Mat which could not be copied must keep */
  PetscScalar      factor;
  Vec              scalings[2]; /* NULL for ones */

  /* For reading entries. */
  PetscScalar *replicated; /* the scaling of all columns */
  Mat          readable;   /* for a while, the entries of a Mat or correction that does not show them */
} FMMTerm;

typedef FMMArray(FMMTerm) FMMTerms;

/* How the rows and columns of a transpose or a submatrix come from those of the point sum. */
typedef struct {
  PetscBool transposed, conjugated;
  /* Where they take only some of a point's entries. Each local row or column is then a local one of the point sum's. */
  PetscBool partial;
  PetscInt  n[2], *index[2];
  PetscInt  whole[2]; /* the point sum's local sizes */
} FMMSelection;

/* The set of points behind a side of the Mat. */
static inline int FMMSelectedSet(const FMMSelection *selection, int side)
{
  return selection->transposed ? !side : side;
}

static inline PetscBool FMMSelectionIsPlain(const FMMSelection *selection)
{
  return (PetscBool)(!selection->transposed && !selection->conjugated && !selection->partial);
}

/* The points behind all columns, on this rank, so that a row can be read without communication. */
typedef struct {
  FMMGeometry geometry;
  PetscInt   *index; /* as a partial selection's, but global */
} FMMReplica;
