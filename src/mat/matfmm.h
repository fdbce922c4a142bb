/* What a MATFMM holds. It is attached to the Mat, not its type, so that it survives the switch to dense and back. */
#pragma once
#include "mat/operator.h"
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
  PetscBool      owns_dm; /* no other Mat or caller gave it or shares it */
  Mat            correction;
  PetscBool      has_layouts;
  PetscInt       given_sizes[4]; /* by MatSetSizes(), as m, n, M, N, until an assembly has checked them */

  /* As of the last assembly. */
  FMMOperator      op;
  Mat              applied_correction;
  PetscObjectState correction_state;
  PetscBool        renewed; /* in the assembly under way */

  const MatFMMStandIn *stand_in;
  PetscErrorCode (*shell_assembly_end)(Mat, MatAssemblyType);
} Mat_FMM;

/* context.c */
PETSC_INTERN PetscErrorCode MatFMMAttachData(Mat, Mat_FMM **);
PETSC_INTERN PetscErrorCode MatFMMFindData(Mat, Mat_FMM **); /* NULL for other Mats */
PETSC_INTERN PetscErrorCode MatFMMGetData(Mat, Mat_FMM **);  /* refuses other Mats */
PETSC_INTERN PetscErrorCode MatFMMSetDM(Mat, DM);
/* Collective. A DM that may be changed without another Mat seeing it. */
PETSC_INTERN PetscErrorCode MatFMMGetOwnDM(Mat, DM *);
/* Marks the Mat unassembled if its operator is out of date. If its sizes may have changed too, is collective and keeps the layouts current. */
PETSC_INTERN PetscErrorCode MatFMMChanged(Mat, PetscBool sizes_too);
/* Collective. The part of assembly that both types share: renews the operator and the correction if they changed. */
PETSC_INTERN PetscErrorCode MatFMMRenew(Mat);

/* matfmm.c, dense.c and product.c */
PETSC_INTERN PetscErrorCode MatCreate_FMM(Mat);
PETSC_INTERN PetscErrorCode MatFMMSetUpDense(Mat);
PETSC_INTERN PetscErrorCode MatGetDiagonal_FMM(Mat, Vec);
PETSC_INTERN PetscErrorCode MatConvert_FMM_Dense(Mat, MatType, MatReuse, Mat *);
PETSC_INTERN PetscErrorCode MatProductSetFromOptions_FMM_Dense(Mat);
