/* What VTK's legacy and XML formats have in common: pieces of points and cells, as arrays of numbers. */
#pragma once
#include "io/mesh/element.h"
#include "io/mesh/read.h"

typedef FMMArray(double) FMMNumbers;

/* Lists of numbers, one after the other. */
typedef struct {
  FMMNumbers entries, ends;
} FMMLists;

/* Polygonal data has a set of cells of each kind; an unstructured grid has one of mixed cells, with their types. */
typedef enum {
  FMM_VTK_MIXED,
  FMM_VTK_VERTICES,
  FMM_VTK_LINES,
  FMM_VTK_POLYGONS,
  FMM_VTK_STRIPS,
  FMM_VTK_KINDS
} FMMVTKKind;

/* Zero it to start. */
typedef struct {
  FMMNumbers points;
  FMMLists   cells[FMM_VTK_KINDS];
  FMMNumbers types;
  FMMNumbers regions, ghost_types, ghost_levels; /* empty, or one for each cell */
  int        region_rank;                        /* of the array that gave the regions, from 1 */
  /* A polyhedron is a stream: its number of faces, then each face's number of corners and those. Or it lists faces. */
  PetscBool streams_in_cells;
  FMMLists  streams, polyhedra, faces;
} FMMVTKPiece;

/* Where an array of cell data with this name belongs, or NULL if it is not needed. */
PETSC_INTERN FMMNumbers *FMMVTKPieceFindCellData(FMMVTKPiece *, size_t length, const char name[]);
/* Adds points and flat surfaces to the mesh, and the other cells to the elements. Errors name the scanner's place. */
PETSC_INTERN PetscErrorCode FMMVTKPieceAdd(FMMScanner *, const FMMVTKPiece *, FMMElements *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMVTKPieceReset(FMMVTKPiece *);
