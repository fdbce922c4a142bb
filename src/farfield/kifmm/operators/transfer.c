/* The translations between a box and its children. */
#include "farfield/kifmm/operators/fit.h"

/*
  Projects the parent's basis, on the child with this mirror, onto the child's: T is [parent's block][child's
  block][parent n][child n].
*/
static PetscErrorCode Project(const FMMBasis *parent, const FMMBasis *child, int mirror, double T[])
{
  const FMMGreen *green  = &parent->green;
  const size_t    blocks = green->blocks, k = parent->n, n = child->n;
  const size_t    m      = FMMBlockLength(green->blocks, &green->target, parent->check.n);
  const size_t    length = FMMBlockLength(green->blocks, &green->source, child->box.n);
  double         *x, *from_check, *G, *potentials;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(m * n, &potentials));
  PetscCall(FMMNodesUnpack(parent, &parent->check, &x, &from_check));
  PetscCall(FMMCoupleChild(green, (FMMOctantPoints){parent->check.n, x}, mirror,
                           (FMMOctantPoints){child->box.n, child->box.x}, &G));
  FMMWeighSamples(child, blocks * blocks * m * length, G);
  for (size_t pair = 0; pair < blocks * blocks; pair++) {
    PetscCall(FMMMultiply("N", "T", (int)m, (int)n, (int)length, G + pair * m * length,
                          child->box.values + pair % blocks * n * length, potentials));
    PetscCall(
      FMMMultiply("N", "N", (int)k, (int)n, (int)m, from_check + pair / blocks * k * m, potentials, T + pair * k * n));
  }
  PetscCall(PetscFree(G));
  PetscCall(PetscFree(x));
  PetscCall(PetscFree(from_check));
  PetscCall(PetscFree(potentials));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With symmetry, every child is a mirror image of the first, and its blocks do what the transform over all 8 does
  without.
*/
static PetscErrorCode Fit(FMMTransferOperator *transfer_operator)
{
  const FMMBasis *parent = transfer_operator->parent, *child = transfer_operator->child;
  const int       blocks = parent->green.blocks, children = 8 / blocks;
  const size_t    k = parent->n, n = child->n;
  double         *T;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(8 * k * n * blocks, &T));
  PetscCall(FMMBufferCreate(8 * n * blocks * parent->pitch, &transfer_operator->to_parent));
  PetscCall(FMMBufferCreate(8 * k * blocks * child->pitch, &transfer_operator->to_child));
  for (int mirror = 0; mirror < children; mirror++) PetscCall(Project(parent, child, mirror, T + mirror * k * n));
  if (children > 1) FMMTransformRows(k * n, k * n, T);
  for (size_t pair = 0; pair < (size_t)8 * blocks; pair++) {
    const double *matrix = T + (pair ^ pair / 8) * k * n;

    for (size_t i = 0; i < k; i++)
      for (size_t j = 0; j < n; j++)
        transfer_operator->to_parent[(pair * n + j) * parent->pitch + i] =
          transfer_operator->to_child[(pair * k + i) * child->pitch + j] = matrix[i * n + j] / children;
  }
  PetscCall(PetscFree(T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *object)
{
  FMMTransferOperator *transfer = object;

  PetscFunctionBegin;
  PetscCall(FMMBufferDestroy(&transfer->to_parent));
  PetscCall(FMMBufferDestroy(&transfer->to_child));
  PetscCall(PetscFree(transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTransferOperatorGet(const FMMBasis *parent, const FMMBasis *child, FMMReferences *references,
                                      const FMMTransferOperator **result)
{
  const FMMCacheKey    key      = {Destroy,
                                   {parent->green.key, (uint64_t)parent->ncheck, child->green.key, (uint64_t)child->ncheck}};
  const PetscBool      harmonic = (PetscBool)(FMMGreenIsHarmonic(&parent->green) && FMMGreenIsHarmonic(&child->green));
  FMMTransferOperator *transfer;

  PetscFunctionBegin;
  PetscCall(FMMCacheFind(key, references, result));
  if (*result) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&transfer));
  *transfer = (FMMTransferOperator){.parent = parent, .child = child};
  FMMCallOrUndo(Fit(transfer), Destroy(transfer));
  PetscCall(FMMCacheAdd(key, harmonic, references, transfer));
  *result = transfer;
  PetscFunctionReturn(PETSC_SUCCESS);
}
