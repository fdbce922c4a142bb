/* The point sum as an assembly found it. It never changes, so duplicates share it; its plans are made as they are
 * needed. */
#pragma once
#include "mat/settings.h"

typedef struct _n_FMMOperator {
  PetscInt          references;
  FMMGeometry       geometry;
  MatFMMSettings    settings;
  DMFMMSettings     tree;
  FMMKernel         kernel;
  const FMMBackend *backend;
  /* By direction: plain, then transposed. */
  FMMPlan     plans[2][2]; /* for one column, and for a block */
  FMMGoal     goal[2];     /* what the plan had to aim for to meet the tolerance */
  double      error[2];    /* measured on it; negative if not */
  const char *fallback[2]; /* what it settled for, where expansions missed the tolerance; or NULL */
} * FMMOperator;

/* All collective. Creation checks the settings and the points. */
PETSC_INTERN PetscErrorCode FMMOperatorCreate(MPI_Comm, const DM_FMM *, const MatFMMSettings *, FMMOperator *);
PETSC_INTERN PetscErrorCode FMMOperatorDestroy(FMMOperator *);

/* A plan that was seen to meet the tolerance. The operator keeps it. */
PETSC_INTERN PetscErrorCode FMMOperatorGetPlan(FMMOperator, PetscBool transposed, PetscBool block, FMMPlan *);

/* Squared norms of u's error as the field of q, and of that field, in a unit that keeps them in range. */
typedef struct {
  double error2, exact2, unit;
} FMMNorms;

/* From a direct sum at about nrows targets. A distributed tree, if given, guides their choice. */
PETSC_INTERN PetscErrorCode FMMOperatorSampleNorms(FMMOperator, PetscBool transposed, FMMDistributedTree,
                                                   const double q[], const double u[], PetscInt nrows, FMMNorms *);
/* The same as a relative error. */
PETSC_INTERN PetscErrorCode FMMOperatorSampleError(FMMOperator, PetscBool transposed, FMMDistributedTree,
                                                   const double q[], const double u[], PetscInt nrows, double *error);

/* A plan's relative errors: the largest over a few random densities, and that of a constant one. */
typedef struct {
  double    error;    /* for random densities, in all */
  double    sampled;  /* the part of it that was found on sampled rows */
  double    rounding; /* the part from the near field's single precision, if that was measured apart */
  PetscBool apart;
  double    freedom;  /* the random fields' degrees of freedom */
  double    constant; /* relative to its field, or to that of random signs if this is larger */
} FMMProbe;

static inline double FMMProbeWorst(const FMMProbe *probe)
{
  return PetscMax(probe->error, probe->constant);
}

PETSC_INTERN PetscErrorCode FMMOperatorProbe(FMMOperator, FMMPlan, PetscBool neutral, FMMProbe *);

/* For a plan that missed the tolerance. If it is on a device and the host does far better, an error names the pass. */
PETSC_INTERN PetscErrorCode FMMOperatorCheckDevice(FMMOperator, FMMPlan, const FMMProbe *);

/* A unit that keeps the squares of all ranks' u in range. */
PETSC_INTERN PetscErrorCode FMMFindUnit(MPI_Comm, size_t n, const double u[], double *unit);

/* From squared norms. Never NaN, so that it compares. */
static inline double FMMRelativeError(double error2, double norm2)
{
  if (!isfinite(error2) || !isfinite(norm2)) return INFINITY;
  return error2 == 0 ? 0 : norm2 > 0 ? sqrt(error2 / norm2) : INFINITY;
}

static inline FMMKernel FMMOperatorKernel(FMMOperator op, PetscBool transposed)
{
  return transposed ? FMMKernelTranspose(op->kernel) : op->kernel;
}

static inline int FMMSourceSet(PetscBool transposed)
{
  return transposed ? FMM_TARGETS : FMM_SOURCES;
}
