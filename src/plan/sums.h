/*
  An operator as a list of sums over points, such as one for the sources and one for their images in a wall. All have
  the same rows and columns, and the tolerance holds for their total.
*/
#pragma once
#include "nearfield/direct.h"
#include "plan/plan.h"

/* No expansion gains from a stricter goal. */
#define FMM_STRICTEST_GOAL 1e-15

/* Its owner keeps all that it points to. */
typedef struct {
  FMMPointSet     point_set;
  FMMKernel       kernel;
  FMMCallerPoints points[2]; /* by set */
} FMMSum;

/* What a plan had to aim for to meet the tolerance. */
typedef struct {
  FMMGoal goal;
  double  error; /* the largest that has been measured with this goal; 0 if none */
} FMMAim;

/* What the last thorough check of a periodic plan found, for the assemblies that follow it. */
typedef struct {
  double    gain;        /* its error over that of the spot check; 0 if that is unknown */
  int       age;         /* in assemblies */
  double    translation; /* the plan's, which tells its goal */
  PetscBool any_density;
} FMMCalibration;

/* Pairs are by direction: plain, then transposed. */
typedef struct FMMSums {
  FMMArray(FMMSum) list;
  double       tolerance;
  FMMPlanInput options;     /* all that the plans of every sum have in common */
  FMMPlan      plans[2][2]; /* for one column and for a block; the first sum's, which the others' follow */
  FMMAim       aim[2];
  double       error[2];    /* measured; negative if not */
  const char  *fallback[2]; /* what it settled for, where expansions missed the tolerance; or NULL */
  /* On a lattice: stricter plans, for densities whose net strength the others cannot bear. */
  FMMPlan        net_plans[2][2];
  PetscBool      had_net[2]; /* these sums or their forerunners needed one */
  FMMGoal        net_goal[2];
  FMMCalibration calibration;
  /* While the first plan is made for points that have moved: each sum's tree from before. */
  FMMDistributedTree *previous;
  PetscBool           moving;
} FMMSums;

PETSC_INTERN FMMSums        FMMSumsMake(double tolerance, const FMMPlanInput *options);
PETSC_INTERN PetscErrorCode FMMSumsAdd(FMMSums *, FMMSum);
PETSC_INTERN PetscErrorCode FMMSumsClear(FMMSums *);

/* All the rest are collective. A plan that was seen to meet the tolerance. The list keeps it. */
PETSC_INTERN PetscErrorCode FMMSumsGetPlan(FMMSums *, PetscBool transposed, PetscBool block, FMMPlan *);

/* The same, for a density that is beyond the `most_net` of that periodic plan. */
PETSC_INTERN PetscErrorCode FMMSumsGetNetPlan(FMMSums *, PetscBool transposed, PetscBool block, FMMPlan *);

/*
  Takes over what still serves from the same sums at an earlier time: their goals, and their trees until
  FMMSumsForget(). The earlier list may then be cleared.
*/
PETSC_INTERN PetscErrorCode FMMSumsInherit(FMMSums *, const FMMSums *earlier);
PETSC_INTERN PetscErrorCode FMMSumsForget(FMMSums *);

/* A new plan that nothing has checked. A far goal of 0 asks for a direct sum. */
PETSC_INTERN PetscErrorCode FMMSumsCreatePlan(const FMMSums *, PetscBool transposed, PetscBool block, FMMGoal,
                                              FMMPlan *);

/* The field of q at n of this rank's rows, by direct sums. */
PETSC_INTERN PetscErrorCode FMMSumsExact(const FMMSums *, PetscBool transposed, PetscInt n, const PetscInt rows[],
                                         const double q[], double exact[]);

/* The first sum's, which has the layout of the rows and columns. */
static inline FMMPointSet FMMSumsPointSet(const FMMSums *sums)
{
  return sums->list.at[0].point_set;
}

static inline FMMKernel FMMSumKernel(const FMMSum *sum, PetscBool transposed)
{
  return transposed ? FMMKernelTranspose(sum->kernel) : sum->kernel;
}

static inline int FMMSourceSet(PetscBool transposed)
{
  return transposed ? FMM_TARGETS : FMM_SOURCES;
}
