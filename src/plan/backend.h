/* The table of operations that a backend fills. Each pass adds to expansions or to targets, and logs its flops. */
#pragma once
#include "plan/plan.h"

/* One method's far field. The upward pass starts by zeroing all expansions. */
typedef struct {
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan); /* may be NULL */
  PetscErrorCode (*upward)(FMMPlan);
  PetscErrorCode (*xlist)(FMMPlan, int place);
  PetscErrorCode (*vlist)(FMMPlan, int place);
  PetscErrorCode (*wlist)(FMMPlan);
  PetscErrorCode (*downward)(FMMPlan);
} FMMPasses;

/* Its set-up comes before that of the far field, if there is one, and its destruction after; but only if the plan has its `work`. */
typedef struct FMMBackend {
  const char   *name;
  MatFMMBackend isa;       /* of what runs on the host */
  PetscBool     one_sided; /* it has no mutual loops */
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan);
  PetscErrorCode (*near)(FMMPlan, int place, int piece, int npieces);
  const FMMPasses *far[FMM_NUM_METHODS];
} FMMBackend;

static inline const FMMPasses *FMMPlanPasses(FMMPlan plan)
{
  return plan->backend->far[plan->method->type];
}

/* Whether the near field uses each pair for both of its points. */
static inline PetscBool FMMIsMutual(const FMMBackend *backend, FMMCloud cloud, FMMFormula f, int columns)
{
  return (PetscBool)(!backend->one_sided && cloud->same && FMMHasMutualLoop(f, columns));
}
