/*
  A mode is a boundary value that costs no field inside a body: a unit potential, or one of six rigid motions. A column
  gives each body some of its modes. The response of column a to column b is the integral of b against the density that
  a calls for; capacitances, forces and their matrices are all such responses.
*/
#pragma once
#include "problems/galerkin/galerkin.h"

typedef struct {
  const FMMGalerkinKernel   *kernel;
  const FMMProblemParameter *viscosity;                      /* by which the kernel is divided, or NULL */
  double                     unit;                           /* from a response to the result */
  double                     sphere;                         /* the total of a unit sphere */
  const char                *total, *share, *matrix, *field; /* names */
} FMMModesClass;

/*
  The first bs columns move all bodies alike, along the axes of a frame whose first is the direction. The matrix's
  columns follow, and then any that only tell of the bodies' shares.
*/
typedef struct {
  const FMMModesClass *cls;
  int                  bs, count; /* components of a density, and modes of a body */
  double               viscosity, frame[3][3];
  PetscInt             nbodies, ncolumns;
  PetscInt             matrix_size;
  PetscBool            separate;
  PetscInt             first_share, share_stride; /* body k has bs columns from first + k stride on; or no stride */
  PetscBool            sampled_shares;            /* whether the columns from the first share on are random mixtures */
  double               center[3];                 /* of all bodies, which the modes turn about */
  double (*centers)[3];
  double *amplitudes; /* by column, body and mode */
  double  radius;     /* if the surface is a sphere, or 0 */
} FMMModes;

/* modes.c: what the two classes of problem share. */
PETSC_INTERN PetscErrorCode FMMModesPrepare(PetscFMMProblem, const FMMModesClass *, FMMSkinRequest *);
PETSC_INTERN PetscErrorCode FMMModesSolve(PetscFMMProblem, const FMMModesClass *, FMMAnswer *);
/* A column's boundary value at a point of a body. */
PETSC_INTERN void FMMModesEvaluate(const FMMModes *, PetscInt column, PetscInt body, const double x[3], double value[]);
/* The size that an error in the response of two columns is measured by; 0 if it is not wanted. */
PETSC_INTERN double FMMModesScale(const FMMModes *, const double responses[], PetscInt a, PetscInt b);
/* From the square table of responses, of which it needs the matrix's part, and each body's share of the total. */
PETSC_INTERN PetscErrorCode FMMModesReport(const FMMModes *, const double responses[], const double shares[],
                                           FMMResults *);

/*
  galerkin/adapt.c. Collective: solves on the skin. With a rival it refines only until it can tell that one's error,
  and makes no surface.
*/
PETSC_INTERN PetscErrorCode FMMGalerkinSolve(PetscFMMProblem, const FMMModes *, const FMMAnswer *rival, FMMAnswer *);
/* nystrom/respond.c. Collective. */
PETSC_INTERN PetscErrorCode FMMNystromSolveModes(PetscFMMProblem, const FMMModes *, PetscBool estimate, FMMAnswer *);
