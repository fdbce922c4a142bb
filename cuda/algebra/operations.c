/*
  The operations of adopted vectors. One that does not communicate leaves a failure of the device for the next that
  does, or for the next reading of the entries, to raise.
*/
#include "cuda/backend/host.h"
#include "loops.h"
#include "vector.h"

/* Where an operation runs. All ranks agree on `gpu`, but not on `on_host`. */
typedef struct {
  const struct _VecOps *standard;
  FMMGpu                gpu;     /* NULL unless it has all the operands */
  PetscBool             on_host; /* all the operands' entries are */
} Place;

static PetscErrorCode Locate(Vec v, PetscInt count, const Vec others[], Place *place)
{
  FMMVector *vector;
  FMMGpu     gpu;

  PetscFunctionBegin;
  PetscCall(FMMVectorFind(v, &vector));
  PetscCall(FMMVectorGetGpu(v, &gpu));
  *place = (Place){&vector->standard, gpu, vector->on_host};
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(FMMVectorFind(others[k], &vector));
    PetscCall(FMMVectorGetGpu(others[k], &gpu));
    if (!vector || gpu != place->gpu) place->gpu = NULL;
    else if (!vector->on_host) place->on_host = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsStandard(Place place)
{
  return (PetscBool)(!place.gpu || place.on_host);
}

static FMMComplex ComplexOf(PetscScalar z)
{
  return (FMMComplex){PetscRealPart(z), PetscImaginaryPart(z)};
}

/* y = constant + beta y + sum of alpha[k] x[k] */
static PetscErrorCode Combine(FMMGpu gpu, Vec y, PetscScalar constant, PetscScalar beta, PetscInt count,
                              const PetscScalar alpha[], const Vec x[])
{
  const FMMAccess access = beta == 0 ? FMM_WRITE : FMM_UPDATE;
  FMMCombination  sum    = {
        .constant = ComplexOf(constant), .beta = ComplexOf(beta), .n = (int)y->map->n, .parts = FMM_PARTS};
  PetscInt done = 0;

  PetscFunctionBegin;
  FMMGpuEnter(gpu);
  do {
    /* The x come first, as y may be one of them. */
    for (sum.count = 0; sum.count < FMM_MOST_VECTORS && done < count; sum.count++, done++) {
      sum.alpha[sum.count] = ComplexOf(alpha[done]);
      PetscCall(FMMVectorOpen(x[done], FMM_READ, (double **)&sum.x[sum.count]));
    }
    if (done <= FMM_MOST_VECTORS) PetscCall(FMMVectorOpen(y, access, &sum.y));
    FMMGpuTry(gpu, FMMLaunchCombination(&sum, gpu->streams[FMM_STREAM_FAR]));
    sum.constant = ComplexOf(0);
    sum.beta     = ComplexOf(1);
  } while (done < count);
  PetscCall(FMMVectorClose(gpu, y, access, &sum.y));
  FMMGpuExit(gpu);
  PetscCall(FMMHostLogFlops(2.0 * (double)count * sum.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Set(Vec y, PetscScalar value)
{
  Place place;

  PetscFunctionBegin;
  PetscCall(Locate(y, 0, NULL, &place));
  if (IsStandard(place)) PetscCall(place.standard->set(y, value));
  else PetscCall(Combine(place.gpu, y, value, 0, 0, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(Vec y, PetscScalar beta)
{
  Place place;

  PetscFunctionBegin;
  PetscCall(Locate(y, 0, NULL, &place));
  if (IsStandard(place)) PetscCall(place.standard->scale(y, beta));
  else PetscCall(Combine(place.gpu, y, 0, beta, 0, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(Vec x, Vec y)
{
  Place place;

  PetscFunctionBegin;
  PetscCall(Locate(x, 1, &y, &place));
  if (IsStandard(place)) PetscCall(place.standard->copy(x, y));
  else PetscCall(Combine(place.gpu, y, 0, 0, 1, (PetscScalar[]){1}, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AXPBY(Vec y, PetscScalar alpha, PetscScalar beta, Vec x)
{
  Place place;

  PetscFunctionBegin;
  PetscCall(Locate(y, 1, &x, &place));
  if (IsStandard(place)) PetscCall(place.standard->axpby(y, alpha, beta, x));
  else PetscCall(Combine(place.gpu, y, 0, beta, alpha != 0, &alpha, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AXPY(Vec y, PetscScalar alpha, Vec x)
{
  return AXPBY(y, alpha, 1, x);
}

static PetscErrorCode AYPX(Vec y, PetscScalar beta, Vec x)
{
  return AXPBY(y, 1, beta, x);
}

static PetscErrorCode AXPBYPCZ(Vec z, PetscScalar alpha, PetscScalar beta, PetscScalar gamma, Vec x, Vec y)
{
  Place place;

  PetscFunctionBegin;
  PetscCall(Locate(z, 2, (Vec[]){x, y}, &place));
  if (IsStandard(place)) PetscCall(place.standard->axpbypcz(z, alpha, beta, gamma, x, y));
  else PetscCall(Combine(place.gpu, z, 0, gamma, 2, (PetscScalar[]){alpha, beta}, (Vec[]){x, y}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WAXPY(Vec w, PetscScalar alpha, Vec x, Vec y)
{
  return alpha == 0 ? AXPBY(w, 1, 0, y) : AXPBYPCZ(w, alpha, 1, 0, x, y);
}

static PetscErrorCode MAXPY(Vec y, PetscInt count, const PetscScalar alpha[], Vec x[])
{
  Place place;

  PetscFunctionBegin;
  PetscCall(Locate(y, count, x, &place));
  if (IsStandard(place)) PetscCall(place.standard->maxpy(y, count, alpha, x));
  else PetscCall(Combine(place.gpu, y, 0, 1, count, alpha, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PointwiseMult(Vec w, Vec x, Vec y)
{
  FMMPointwiseProduct product = {.n = (int)w->map->n, .parts = FMM_PARTS};
  Place               place;

  PetscFunctionBegin;
  PetscCall(Locate(w, 2, (Vec[]){x, y}, &place));
  if (IsStandard(place)) {
    PetscCall(place.standard->pointwisemult(w, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMGpuEnter(place.gpu);
  PetscCall(FMMVectorOpen(x, FMM_READ, (double **)&product.x));
  PetscCall(FMMVectorOpen(y, FMM_READ, (double **)&product.y));
  PetscCall(FMMVectorOpen(w, FMM_WRITE, &product.w));
  FMMGpuTry(place.gpu, FMMLaunchPointwiseProduct(&product, place.gpu->streams[FMM_STREAM_FAR]));
  PetscCall(FMMVectorClose(place.gpu, w, FMM_WRITE, &product.w));
  FMMGpuExit(place.gpu);
  PetscCall(FMMHostLogFlops(product.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part. The scratch memory is the same idle allocation each time. */
static PetscErrorCode DotOnDevice(FMMGpu gpu, Vec x, PetscInt count, const Vec y[], PetscBool conjugate,
                                  PetscScalar z[])
{
  FMMDots    dots                      = {.n = (int)x->map->n, .parts = FMM_PARTS, .conjugate = conjugate};
  FMMComplex fetched[FMM_MOST_VECTORS] = {{0}};
  FMMDevice  scratch;

  PetscFunctionBegin;
  PetscCall(FMMDeviceCreateOn(PETSC_COMM_SELF, gpu, &scratch));
  FMMGpuEnter(gpu);
  PetscCall(FMMDeviceAllocate(scratch, FMM_MOST_VECTORS * FMM_DOT_PARTS, &dots.partial));
  PetscCall(FMMDeviceAllocate(scratch, FMM_MOST_VECTORS, &dots.dots));
  PetscCall(FMMVectorOpen(x, FMM_READ, (double **)&dots.x));
  for (PetscInt done = 0; done < count; done += dots.count) {
    dots.count = (int)PetscMin(count - done, FMM_MOST_VECTORS);
    for (int k = 0; k < dots.count; k++) {
      if (y[done + k] == x) dots.y[k] = dots.x;
      else PetscCall(FMMVectorOpen(y[done + k], FMM_READ, (double **)&dots.y[k]));
    }
    FMMTry(scratch, FMMLaunchDots(&dots, FMMDeviceStream(scratch, FMM_STREAM_FAR)));
    PetscCall(FMMDeviceCopy(scratch, fetched, dots.dots, dots.count * sizeof(*fetched), cudaMemcpyDeviceToHost));
    for (int k = 0; k < dots.count; k++) memcpy(&z[done + k], &fetched[k], sizeof(PetscScalar));
  }
  PetscCall(FMMDeviceDestroy(&scratch));
  PetscCall(FMMHostLogFlops(2.0 * (double)count * dots.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The sum over the ranks also counts those whose device has failed. */
static PetscErrorCode Dots(Vec x, PetscInt count, const Vec y[], PetscBool conjugate, PetscScalar z[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)x);
  PetscScalar   *sums;
  Place          place;

  PetscFunctionBegin;
  PetscCall(Locate(x, count, y, &place));
  if (!place.gpu) {
    PetscCall((conjugate ? place.standard->mdot : place.standard->mtdot)(x, count, y, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(count + 1, &sums));
  if (place.on_host)
    PetscCall((conjugate ? place.standard->mdot_local : place.standard->mtdot_local)(x, count, y, sums));
  else PetscCall(DotOnDevice(place.gpu, x, count, y, conjugate, sums));
  sums[count] = place.gpu->failure ? 1 : 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)(count + 1) * FMM_PARTS, MPI_DOUBLE, MPI_SUM, comm));
  const PetscBool failed = (PetscBool)(sums[count] != 0);

  PetscCall(PetscArraycpy(z, sums, count));
  PetscCall(PetscFree(sums));
  if (failed) PetscCall(FMMGpuLeave(place.gpu, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MDot(Vec x, PetscInt count, const Vec y[], PetscScalar z[])
{
  return Dots(x, count, y, PETSC_TRUE, z);
}

static PetscErrorCode MTDot(Vec x, PetscInt count, const Vec y[], PetscScalar z[])
{
  return Dots(x, count, y, PETSC_FALSE, z);
}

static PetscErrorCode Dot(Vec x, Vec y, PetscScalar *z)
{
  return MDot(x, 1, &y, z);
}

static PetscErrorCode TDot(Vec x, Vec y, PetscScalar *z)
{
  return MTDot(x, 1, &y, z);
}

static PetscErrorCode DotNorm2(Vec s, Vec t, PetscScalar *dot, PetscScalar *norm2)
{
  PetscScalar z[2];

  PetscFunctionBegin;
  PetscCall(VecMDot(t, 2, (Vec[]){s, t}, z));
  *dot   = PetscConj(z[0]);
  *norm2 = z[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Norm(Vec x, NormType type, PetscReal *norm)
{
  PetscScalar square = 0;
  FMMVector  *vector;

  PetscFunctionBegin;
  if (type == NORM_2 || type == NORM_FROBENIUS) {
    PetscCall(Dot(x, x, &square));
    *norm = PetscSqrtReal(PetscRealPart(square));
  } else {
    PetscCall(FMMVectorFind(x, &vector));
    PetscCall(vector->standard.norm(x, type, norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMVectorSetOperations(struct _VecOps *ops)
{
  ops->set           = Set;
  ops->scale         = Scale;
  ops->copy          = Copy;
  ops->axpy          = AXPY;
  ops->aypx          = AYPX;
  ops->axpby         = AXPBY;
  ops->axpbypcz      = AXPBYPCZ;
  ops->waxpy         = WAXPY;
  ops->maxpy         = MAXPY;
  ops->pointwisemult = PointwiseMult;
  ops->dot           = Dot;
  ops->tdot          = TDot;
  ops->mdot          = MDot;
  ops->mtdot         = MTDot;
  ops->dotnorm2      = DotNorm2;
  ops->norm          = Norm;
#if PETSC_VERSION_GE(3, 20, 0)
  /* Without this one PETSc scales, and calls VecMAXPY(). */
  ops->maxpby = NULL;
#endif
}
