/* The check of a periodic plan. Ewald's sums cost several applies, which is too much at each step of many points. */
#include "plan/check.h"
#include "plan/periodic.h"

/* With fewer sources, one plan serves all densities, and every assembly is checked against Ewald's sum. */
#define MANY_SOURCES 5000
/* The net share that a plan must bear, in standard deviations of that of random signs. */
#define DEVIATIONS 3
/* Assemblies from one thorough check to the next. */
#define INTERVAL 16
/* Spot checks scatter, so one may exceed the margin by this factor before a thorough check is made. */
#define SCATTER 1.4

/* Leaves the probe with the constant density's error for the net share that the plan must bear; gives the most it can.
 */
static double DiscountNet(double tolerance, double nsources, FMMProbe *probe)
{
  const double allowed = FMM_MARGIN * tolerance;
  const double whole   = probe->constant * probe->excess; /* against the field of random signs */

  if (probe->constant <= allowed) return INFINITY;
  probe->constant = PetscMin(probe->constant, whole * DEVIATIONS / sqrt(nsources));
  return allowed / whole;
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
  double          near = 0, most_net = INFINITY;

  PetscFunctionBegin;
  if (stepping) PetscCall(NearError(plan, tolerance, &near));
  const double estimate = last->gain * near;
  const int    current =
    last->translation == plan->accuracy.translation && last->any_density == any_density && last->age < INTERVAL;

  if (current && estimate > 0 && estimate <= SCATTER * FMM_MARGIN * tolerance) {
    *probe   = (FMMProbe){.error = estimate / SCATTER, .sampled = estimate / SCATTER, .freedom = INFINITY};
    most_net = last->most_net;
    last->age++;
  } else {
    PetscCall(FMMSumsProbe(sums, plan, PETSC_TRUE, probe));
    if (many && !any_density) most_net = DiscountNet(tolerance, nsources, probe);
    if (near > 0)
      *last = (FMMCalibration){.gain        = FMMProbeExcess(probe, tolerance) * FMM_MARGIN * tolerance / near,
                               .most_net    = most_net,
                               .translation = plan->accuracy.translation,
                               .any_density = any_density,
                               .age         = FMMProbeExcess(probe, tolerance) <= 1 ? 1 : INTERVAL};
  }
  /* A plan that missed is checked again before it is settled for, and must then answer for itself. */
  if (FMMProbeExcess(probe, tolerance) <= 1) FMMPeriodicLimitNet(plan->periodic, most_net, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}
