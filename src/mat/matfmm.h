/* What a MATFMM holds. It is attached to the Mat, not its type, so that it survives the switch to dense and back. */
#pragma once
#include "mat/scalars.h"
#include "mat/layer.h"
#include <petsc/private/matimpl.h>

/* What a multiplication does while the shell's scalings are being read off. */
typedef struct {
  PetscScalar result;
  Vec         input; /* receives the density, if not NULL */
} MatFMMStandIn;

typedef struct {
  MatFMMSettings settings;
  DM             dm;
  FMMPointSet    borrowed;      /* the points as last copied from a DM of another type */
  PetscBool      reads_options; /* MatSetFromOptions() was called */
  Mat            correction;
  PetscBool      has_layouts;
  PetscInt       given_sizes[4]; /* by MatSetSizes(), as m, n, M, N, until an assembly has checked them */

  /* As of the last assembly. */
  FMMOperator      op;
  Mat              applied_correction;
  PetscObjectState correction_state;
  PetscBool        renewed; /* in the assembly under way */

  PetscScalar *work;
  PetscInt     work_size;

  const MatFMMStandIn *stand_in;
  PetscErrorCode (*shell_assembly_end)(Mat, MatAssemblyType);
} Mat_FMM;

/* context.c */
PETSC_INTERN PetscErrorCode MatFMMAttachData(Mat, Mat_FMM **);
PETSC_INTERN PetscErrorCode MatFMMFindData(Mat, Mat_FMM **); /* NULL for other Mats */
PETSC_INTERN PetscErrorCode MatFMMGetData(Mat, Mat_FMM **);  /* refuses other Mats */
/* Collective. The scalars at a source and at a target, for the Mat's settings in this dimension. */
PETSC_INTERN PetscErrorCode MatFMMGetBlockSizes(Mat, int dim, int sizes[2]);
/* For a Mat whose type holds nothing of other local sizes. */
PETSC_INTERN PetscErrorCode MatFMMSetLayouts(Mat, Mat_FMM *, PetscLayout rows, PetscLayout columns);
/* Marks the Mat unassembled if its operator is out of date. If its sizes may have changed too, is collective and keeps
 * the layouts current. */
PETSC_INTERN PetscErrorCode MatFMMChanged(Mat, PetscBool sizes_too);
/* Collective. The part of assembly that both types share: renews the operator and the correction if they changed. */
PETSC_INTERN PetscErrorCode MatFMMRenew(Mat);

/* points.c */
/* Shares a DMFMM, and leaves the layouts as they are. */
PETSC_INTERN PetscErrorCode MatFMMSetDM(Mat, DM);
/* The DMFMM that holds its points: one that MatSetDM() gave it, else the one it had, else a new one. */
PETSC_INTERN PetscErrorCode MatFMMGetDMData(Mat, Mat_FMM *, DM_FMM **);
/* The same DM, whatever other DM is attached to the Mat. */
PETSC_INTERN PetscErrorCode MatFMMGetPointsDM(Mat, DM *);
/* Collective. A DM that may be changed without another Mat seeing it. */
PETSC_INTERN PetscErrorCode MatFMMGetOwnDM(Mat, DM *);
/* Collective. A Mat that was given no points of its own follows those of the DM that is attached to it. */
PETSC_INTERN PetscErrorCode MatFMMFollowForeignDM(Mat, Mat_FMM *);
/* Refuses a Mat that has no points, and says where they can come from. */
PETSC_INTERN PetscErrorCode MatFMMCheckPoints(Mat);

/* options.c. The second, which is collective, reads them again if MatSetFromOptions() has been called. */
PETSC_INTERN PetscErrorCode MatFMMHandleOptions(PetscObject, FMMOptionItems, void *);
PETSC_INTERN PetscErrorCode MatFMMRereadOptions(Mat);

/* scalings.c, both collective. The vectors are those of MatFMMGetScalings(): one for each set of points, then the
 * diagonal. */
enum {
  FMM_DIAGONAL = 2,
  FMM_NUM_SCALINGS
};
/* NULL for each that changes nothing. Refuses a Mat of another form, as one that "cannot be <purpose>". */
PETSC_INTERN PetscErrorCode MatFMMGetNeededScalings(Mat, const char purpose[], Vec[FMM_NUM_SCALINGS]);
/* For an assembled Mat with none yet. Any vector may be NULL; all are destroyed. */
PETSC_INTERN PetscErrorCode MatFMMApplyScalings(Mat, Vec[FMM_NUM_SCALINGS]);

/* dense.c. Collective: a new reference to a Mat with the same entries on which MatGetRow() works. */
PETSC_INTERN PetscErrorCode MatFMMGetByRows(Mat, Mat *);

/* The type's operations */
PETSC_INTERN PetscErrorCode MatCreate_FMM(Mat);
PETSC_INTERN PetscErrorCode MatFMMSetUpDense(Mat);
PETSC_INTERN PetscErrorCode MatView_FMM_Binary(Mat, PetscViewer);
PETSC_INTERN PetscErrorCode MatLoad_FMM(Mat, PetscViewer);
PETSC_INTERN PetscErrorCode MatGetDiagonal_FMM(Mat, Vec);
PETSC_INTERN PetscErrorCode MatConvert_FMM_Dense(Mat, MatType, MatReuse, Mat *);
PETSC_INTERN PetscErrorCode MatProductSetFromOptions_FMM_Dense(Mat);
