#include "mat/scalars.h"

static size_t LocalScalars(FMMOperator op, int set)
{
  return (size_t)op->geometry.point_set->n[set] * FMMPointScalars(op->kernel.formula, set);
}

/* Copies the real or the imaginary parts, and tells whether any is not zero. */
static int TakePart(size_t n, const PetscScalar values[], int part, double reals[])
{
  int any = 0;

  for (size_t i = 0; i < n; i++) {
    reals[i] = ((const double *)values)[i * FMM_SCALAR_PARTS + part];
    any |= reals[i] != 0;
  }
  return any;
}

/* A part that is zero on every rank, as for a real density, costs no pass. */
static PetscErrorCode ApplyByParts(MPI_Comm comm, FMMPlan plan, size_t nq, const PetscScalar q[], size_t nu,
                                   PetscScalar u[], double work[])
{
  PetscFunctionBegin;
  for (int part = 0; part < FMM_SCALAR_PARTS; part++) {
    int any = TakePart(nq, q, part, work);

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, comm));
    if (any) PetscCall(FMMPlanApply(plan, work, work));
    for (size_t i = 0; i < nu; i++) ((double *)u)[i * FMM_SCALAR_PARTS + part] = any ? work[i] : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plan's transpose is the Hermitian one, and A^T q = conj(A^H conj(q)). */
static PetscErrorCode ApplyConjugated(FMMPlan plan, size_t nq, const PetscScalar q[], size_t nu, PetscScalar u[],
                                      PetscScalar work[])
{
  PetscFunctionBegin;
  for (size_t i = 0; i < nq; i++) work[i] = PetscConj(q[i]);
  PetscCall(FMMPlanApply(plan, (const double *)work, (double *)u));
  for (size_t i = 0; i < nu; i++) u[i] = PetscConj(u[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorApply(FMMOperator op, PetscBool transposed, const PetscScalar q[], PetscScalar u[],
                                PetscScalar work[])
{
  const size_t nq = LocalScalars(op, FMMSourceSet(transposed));
  const size_t nu = LocalScalars(op, !FMMSourceSet(transposed));
  FMMPlan      plan;

  PetscFunctionBegin;
  PetscCall(FMMOperatorGetPlan(op, transposed, PETSC_FALSE, &plan));
  if (FMMScalarsPassThrough(op->kernel.formula, transposed))
    PetscCall(FMMPlanApply(plan, (const double *)q, (double *)u));
  else if (FMMScalarEntries(op->kernel.formula) > 1) PetscCall(ApplyConjugated(plan, nq, q, nu, u, work));
  else PetscCall(ApplyByParts(op->geometry.point_set->comm, plan, nq, q, nu, u, (double *)work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleByParts(FMMOperator op, FMMDistributedTree distributed, const PetscScalar q[],
                                    const PetscScalar u[], PetscInt nrows, double *error)
{
  const size_t nq = LocalScalars(op, FMM_SOURCES), nu = LocalScalars(op, FMM_TARGETS);
  FMMNorms     norms[2] = {{0}};
  double       error2 = 0, exact2 = 0;
  double      *density, *result;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(nq, &density, nu, &result));
  for (int part = 0; part < FMM_SCALAR_PARTS; part++) {
    (void)TakePart(nq, q, part, density);
    (void)TakePart(nu, u, part, result);
    PetscCall(FMMSumsSampleNorms(&op->sums, PETSC_FALSE, distributed, density, result, nrows, &norms[part]));
  }
  PetscCall(PetscFree2(density, result));
  for (int part = 0; part < FMM_SCALAR_PARTS; part++) {
    const double weight = PetscSqr(norms[part].unit / PetscMax(norms[0].unit, norms[1].unit));

    error2 += weight * norms[part].error2;
    exact2 += weight * norms[part].exact2;
  }
  *error = FMMRelativeError(error2, exact2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMOperatorComputeError(FMMOperator op, const PetscScalar q[], const PetscScalar u[], PetscInt nrows,
                                       double *error)
{
  const FMMDistributedTree distributed = op->sums.plans[0][0] ? op->sums.plans[0][0]->distributed : NULL;

  PetscFunctionBegin;
  if (FMMScalarEntries(op->kernel.formula) < FMM_SCALAR_PARTS)
    PetscCall(SampleByParts(op, distributed, q, u, nrows, error));
  else
    PetscCall(
      FMMSumsSampleError(&op->sums, PETSC_FALSE, distributed, (const double *)q, (const double *)u, nrows, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
