/* Between expansions and the classes of values at nodes. */
#include "farfield/kifmm/cpu/passes.h"

void FMMRunSynthesis(FMMPlan plan, PetscInt nrows, const FMMBasis *basis, const FMMNodes *nodes, FMMThread *thread)
{
  const FMMGridMicro *micro = FMMGridMicroGet(plan->backend->isa, PETSC_FALSE);
  const size_t        pitch = nodes->pitch, pieces = (size_t)8 * nodes->entries.n;

  for (size_t p = 0; p < pieces; p++) {
    const int block = FMMBlockOf(basis->green.blocks, &nodes->entries, (int)p / 8, (int)p % 8);

    micro->product(nrows, nodes->pitch, basis->n, FMMScratchOf(thread)->in + block * basis->pitch,
                   FMMBasisLength(basis), 1, nodes->synthesis + p * basis->n * pitch, pitch,
                   FMMScratchOf(thread)->out + p * pitch, pieces * pitch, 0);
  }
  thread->flops += 2.0 * nrows * basis->n * (double)(pieces * pitch);
}

void FMMRunAnalysis(FMMPlan plan, PetscInt nrows, const FMMBasis *basis, const FMMNodes *nodes, PetscBool paired,
                    FMMThread *thread)
{
  const FMMGridMicro *micro = FMMGridMicroGet(plan->backend->isa, PETSC_FALSE);
  const size_t        pitch = nodes->pitch, pieces = (size_t)8 * nodes->entries.n;

  for (size_t p = 0; p < pieces; p++) {
    const int    e     = (int)p / 8;
    const int    c     = (int)p % 8;
    const int    block = FMMBlockOf(basis->green.blocks, &nodes->entries, e, c);
    const size_t first = paired ? (8 * e + 2 * (c % 4)) * pitch + c / 4 : p * pitch;

    micro->product(nrows, basis->pitch, nodes->n, FMMScratchOf(thread)->in + first, pieces * pitch, paired ? 2 : 1,
                   nodes->analysis + p * nodes->n * basis->pitch, basis->pitch,
                   FMMScratchOf(thread)->out + block * basis->pitch, FMMBasisLength(basis),
                   p >= (size_t)basis->green.blocks);
  }
  thread->flops += 2.0 * nrows * basis->pitch * (double)pieces * nodes->n;
}
