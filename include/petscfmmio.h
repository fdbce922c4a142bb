/* petscfmm: files of points, and output files. The manual's files.md describes them. */
#pragma once
#include <petscfmm.h>

/* PetscFMMTable: the points of a file, shared out over the ranks */

typedef struct _n_PetscFMMTable *PetscFMMTable;

typedef enum {
  PETSC_FMM_QUANTITY_POSITION,
  PETSC_FMM_QUANTITY_CHARGE,
  PETSC_FMM_QUANTITY_CHARGE_IMAGINARY,
  PETSC_FMM_QUANTITY_FORCE,
  PETSC_FMM_QUANTITY_NORMAL,
  PETSC_FMM_QUANTITY_WEIGHT,
  PETSC_FMM_QUANTITY_RADIUS
} PetscFMMQuantity;

PETSCFMM_EXTERN PetscErrorCode PetscFMMTableRead(MPI_Comm, const char[], PetscInt, PetscBool, const char[],
                                                 PetscFMMTable *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMTableDestroy(PetscFMMTable *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMTableGetSizes(PetscFMMTable, PetscInt *, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMTableGetValues(PetscFMMTable, PetscFMMQuantity, const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMTableGetColumns(PetscFMMTable, PetscFMMQuantity, const char *[], PetscBool *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMTableGetNotes(PetscFMMTable, const char *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMTableGetCell(PetscFMMTable, PetscReal[], PetscBool[]);

/* PetscFMMDraft: an output file that appears, or replaces an older one, only once it is whole */

typedef struct _n_PetscFMMDraft *PetscFMMDraft;

PETSCFMM_EXTERN PetscErrorCode PetscFMMDraftOpen(MPI_Comm, const char[], PetscFMMDraft *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMDraftPrintf(PetscFMMDraft, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PETSCFMM_EXTERN PetscErrorCode PetscFMMDraftPublish(PetscFMMDraft *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMDraftDiscard(PetscFMMDraft *);

/* PetscFMMGrid: one rank's cells, and values on them, for ParaView */

/* The values are VTK's. */
typedef enum {
  PETSC_FMM_CELL_VERTEX        = 1,
  PETSC_FMM_CELL_QUADRILATERAL = 9,
  PETSC_FMM_CELL_HEXAHEDRON    = 12
} PetscFMMCellType;

typedef struct {
  const char      *name;
  PetscInt         width;    /* components at each point or cell */
  PetscBool        on_cells; /* or on points */
  PetscBool        whole;    /* whether the values are integers */
  const PetscReal *values;
} PetscFMMField;

typedef struct {
  PetscInt             npoints, ncells, nfields;
  const PetscReal     *x; /* three coordinates for each point */
  PetscFMMCellType     type;
  const PetscInt      *corners; /* of each cell, among this rank's points; NULL if cells take the points in turn */
  const PetscFMMField *fields;
  PetscBool            binary; /* or text with 17 digits */
} PetscFMMGrid;

PETSCFMM_EXTERN PetscErrorCode PetscFMMGridWriteVTU(MPI_Comm, const PetscFMMGrid *, const char[]);
