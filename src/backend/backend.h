/* The table of operations that a backend fills. Each pass adds to expansions or to targets, and logs its flops. */
#pragma once
#include "backend/work_lists.h"

/*
  One method's far field. All expansions are zero when the upward pass adds to them: the host's pass, or a device's
  staging, sees to that.
*/
typedef struct FMMPasses {
  const char *name; /* a device's passes have that of the host's which they replace */
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan);          /* may be NULL */
  PetscErrorCode (*upward)(FMMPlan);           /* P2M and M2M */
  PetscErrorCode (*xlist)(FMMPlan, int place); /* P2L */
  PetscErrorCode (*vlist)(FMMPlan, int place); /* M2L */
  PetscErrorCode (*wlist)(FMMPlan);            /* M2P */
  PetscErrorCode (*downward)(FMMPlan);         /* L2L and L2P */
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
} FMMApplyPhase;

/*
  How densities reach the passes, and results the caller. There is a largest density, a scale and a factor for each
  column.
*/
typedef struct {
  /* Collective. To the tree's order, and weighed; the plan's `staged` gets at least those that other ranks need. */
  PetscErrorCode (*stage)(FMMPlan, const double q[], double largest[]);
  PetscErrorCode (*load)(FMMPlan, int place, const double scale[]);
  /* Collective. */
  PetscErrorCode (*unstage)(FMMPlan, const double factor[], double u[]);
  PetscErrorCode (*announce)(FMMPlan, FMMApplyPhase); /* may be NULL */
} FMMStaging;

/*
  Its set-up comes before that of the far field, if there is one, and its destruction after; but only if the plan has
  its `work`.
*/
typedef struct FMMBackend {
  const char   *name;
  MatFMMBackend isa;       /* of what runs on the host */
  PetscBool     one_sided; /* it has no mutual loops */
  PetscErrorCode (*setup)(FMMPlan);
  PetscErrorCode (*destroy)(FMMPlan);
  PetscErrorCode (*near)(FMMPlan, int place, int piece, int npieces);
  const FMMStaging *staging;
  /* Only a device's has these. On the host, each method brings its own passes. */
  const FMMPasses *const    *far; /* ends with NULL */
  const struct FMMResidence *residence;
  const FMMSorter           *sorter;
  const struct FMMBackend   *host; /* for what it has no passes for */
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
