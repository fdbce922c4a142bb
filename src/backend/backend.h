/* The table of operations that a backend fills. Each pass adds to expansions or to targets, and logs its flops. */
#pragma once
#include "plan/plan.h"

struct _n_FMMWaves;

/* One method's far field. All expansions are zero when the upward pass adds to them: the host's pass, or a device's
 * staging, sees to that. */
typedef struct {
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan); /* may be NULL */
  PetscErrorCode (*upward)(FMMPlan);
  PetscErrorCode (*xlist)(FMMPlan, int place);
  PetscErrorCode (*vlist)(FMMPlan, int place);
  PetscErrorCode (*wlist)(FMMPlan);
  PetscErrorCode (*downward)(FMMPlan);
} FMMPasses;

/* When a backend with memory of its own must act. The host's expansions are those of the plan. */
typedef enum {
  FMM_APPLY_BEGINS,
  FMM_MULTIPOLES_MADE,    /* the upward pass has been called */
  FMM_MULTIPOLES_LEAVING, /* the host must have those that the exchange reads */
  FMM_MULTIPOLES_ARRIVED, /* it has those that the exchange wrote */
  FMM_ACROSS_BEGINS,      /* it must have the multipoles that the method's `across` reads */
  FMM_ACROSS_ENDED,       /* that has added to its locals */
  FMM_APPLY_ENDED         /* collective: the time to raise failures */
} FMMMoment;

/* How densities reach the passes, and results the caller. There is a largest density, a scale and a factor for each
 * column. */
typedef struct {
  /* Collective. To the tree's order, and weighed; the plan's `staged` gets at least those that other ranks need.
   */
  PetscErrorCode (*stage)(FMMPlan, const double q[], double largest[]);
  PetscErrorCode (*load)(FMMPlan, int place, const double scale[]);
  /* Collective. */
  PetscErrorCode (*unstage)(FMMPlan, const double factor[], double u[]);
  PetscErrorCode (*announce)(FMMPlan, FMMMoment); /* may be NULL */
} FMMStaging;

PETSC_INTERN const FMMStaging FMMHostStaging;

/* Its set-up comes before that of the far field, if there is one, and its destruction after; but only if the plan has
 * its `work`. */
typedef struct FMMBackend {
  const char   *name;
  MatFMMBackend isa;       /* of what runs on the host */
  PetscBool     one_sided; /* it has no mutual loops */
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan);
  PetscErrorCode (*near)(FMMPlan, int place, int piece, int npieces);
  const FMMPasses *far[FMM_NUM_METHODS];
  /* An FMMWaveStep of plane waves, on the host. */
  PetscErrorCode (*waves)(struct _n_FMMWaves *, int step, int wave_level);
  /* Only a device's has these. */
  const FMMStaging        *staging;
  const FMMSorter         *sorter;
  const struct FMMBackend *host; /* for what it has no passes for */
  PetscErrorCode (*view)(FMMPlan, PetscViewer);
} FMMBackend;

/* A device's blocks of threads are a multiple of the first, and at most the second. */
#define FMM_DEVICE_WARP  32
#define FMM_DEVICE_BLOCK 256

/* Not collective. Refuses unless the build has CUDA and this rank finds a device. */
PETSC_INTERN PetscErrorCode FMMDeviceBackendGet(const FMMBackend *host, const FMMBackend **);

/* Such a backend's applies also take arrays that are on its device. */
static inline PetscBool FMMBackendIsDevice(const FMMBackend *backend)
{
  return (PetscBool)(backend->host != NULL);
}

/* The one that runs a plan: a device leaves users' callbacks, and methods that it lacks, to the host. */
static inline const FMMBackend *FMMBackendFor(const FMMBackend *asked, const FMMMethod *method, FMMFormula f)
{
  return FMMBackendIsDevice(asked) && (!asked->far[method->type] || f.family > FMM_HELMHOLTZ) ? asked->host : asked;
}

static inline const FMMPasses *FMMPlanPasses(FMMPlan plan)
{
  return plan->backend->far[plan->method->type];
}

/* A slot has a row for each field of each column. */
static inline int FMMSlotRows(FMMPlan plan)
{
  return FMMFieldCount(plan->kernel.formula) * plan->columns;
}

/* Whether the near field uses each pair for both of its points. */
static inline PetscBool FMMIsMutual(const FMMBackend *backend, FMMPointSet point_set, FMMFormula f, int columns)
{
  return (PetscBool)(!backend->one_sided && point_set->same && FMMHasMutualLoop(f, columns));
}
