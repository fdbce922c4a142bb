/* The check of a periodic plan. Ewald's sums cost several applies, which is too much at each step of many points. */
#include "plan/check.h"
#include "plan/periodic.h"

/* With fewer sources, one plan serves all densities, and every assembly is checked against Ewald's sum. */
#define MANY_SOURCES 5000
/* About so many sources carry the random densities. */
#define PROBED_SOURCES 10000
/* The net share that a plan must bear, in standard deviations of that of random signs. */
#define DEVIATIONS 3
/* Assemblies from one thorough check to the next. */
#define INTERVAL 16
/* Spot checks scatter, so one may exceed the margin by this factor before a thorough check is made. */
#define SCATTER 1.4

/* Sources of unequal weights are all kept, as a few of them may carry the field. */
static PetscErrorCode CheckThoroughly(const FMMSums *sums, FMMPlan plan, PetscBool any_density, FMMProbe *probe)
{
  const double nsources = (double)FMMPointSetTotal(FMMSumsPointSet(sums), plan->source_set);
  int          weighted = sums->list.at[0].points[plan->source_set].weights != NULL;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &weighted, 1, MPI_INT, MPI_MAX, FMMSumsPointSet(sums)->comm));
  const double share = weighted ? 1 : PetscMin(1, PROBED_SOURCES / PetscMax(nsources, 1));

  PetscCall(FMMSumsProbeThinned(sums, plan, (FMMThinning){share, any_density ? 0 : DEVIATIONS / sqrt(share * nsources)},
                                probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error of the near images alone, against their own field; 0 if the spot check cannot tell. */
static PetscErrorCode NearError(FMMPlan plan, double tolerance, double *error)
{
  PetscBool conclusive = PETSC_FALSE;
  FMMProbe  probe;

  PetscFunctionBegin;
  PetscCall(FMMPlanSpotCheck(plan, tolerance, 1, &probe, &conclusive));
  *error = conclusive ? FMMProbeWorst(&probe) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSumsCheckPeriodic(FMMSums *sums, FMMPlan plan, PetscBool any_density, FMMProbe *probe)
{
  const double    tolerance = sums->tolerance;
  const double    nsources  = (double)FMMPointSetTotal(FMMSumsPointSet(sums), plan->source_set);
  const int       many      = nsources >= MANY_SOURCES && !plan->next;
  const int       stepping  = many && sums->moving && plan->source_set == FMM_SOURCES && plan->columns == 1;
  FMMCalibration *last      = &sums->calibration;
  double          near      = 0;

  PetscFunctionBegin;
  if (stepping) PetscCall(NearError(plan, tolerance, &near));
  const double estimate = last->gain * near;
  const int    current =
    last->translation == plan->accuracy.translation && last->any_density == any_density && last->age < INTERVAL;

  if (current && estimate > 0 && estimate <= SCATTER * FMM_MARGIN * tolerance) {
    *probe = (FMMProbe){.error = estimate / SCATTER, .sampled = estimate / SCATTER, .freedom = INFINITY};
    last->age++;
  } else {
    PetscCall(CheckThoroughly(sums, plan, (PetscBool)(any_density || !many), probe));
    if (near > 0)
      *last = (FMMCalibration){.gain        = FMMProbeExcess(probe, tolerance) * FMM_MARGIN * tolerance / near,
                               .translation = plan->accuracy.translation,
                               .any_density = any_density,
                               .age         = FMMProbeExcess(probe, tolerance) <= 1 ? 1 : INTERVAL};
  }
  if (many && !any_density) FMMPeriodicLimitNet(plan->periodic, DEVIATIONS / sqrt(nsources), sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}
