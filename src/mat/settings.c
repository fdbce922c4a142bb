#include "mat/settings.h"
#include <omp.h>

const char *const MatFMMSourceTypes[] = {"single", "double", "combined", "MatFMMSourceType", "MAT_FMM_SOURCE_", NULL};
const char *const MatFMMTargetTypes[] = {"value", "gradient", "flux", "pressure", "MatFMMTargetType", "MAT_FMM_TARGET_", NULL};
const char *const MatFMMBackends[]    = {"auto", "avx512", "avx2", "portable", "cuda", "MatFMMBackend", "MAT_FMM_BACKEND_", NULL};
const char *const MatFMMPrecisions[]  = {"auto", "double", "MatFMMPrecision", "MAT_FMM_PRECISION_", NULL};

#define MAX_THREADS 1024
#define KERNELS     MATFMMLAPLACE ", " MATFMMSTOKES

MatFMMSettings MatFMMSettingsDefault(void)
{
  return (MatFMMSettings){.kernel      = MATFMMLAPLACE,
                          .combination = {1, 1},
                          .viscosity   = 1,
                          .tolerance   = 1e-6,
                          .order       = PETSC_DECIDE,
                          .threads     = getenv("OMP_NUM_THREADS") ? omp_get_max_threads() : 1};
}

/* FMM_NUM_FAMILIES if the name is unknown. */
static FMMFamily FamilyOf(const MatFMMSettings *s)
{
  int family = 0;

  while (family < FMM_NUM_FAMILIES && strcasecmp(s->kernel, FMMFamilyNames[family]) != 0) family++;
  return (FMMFamily)family;
}

/* What all ranks must agree on, as numbers. */
enum {
  NUM_SHARED = 10
};
static const char *const shared_names[NUM_SHARED] = {"kernel",    "source type", "target type", "combination", "combination",
                                                     "viscosity", "tolerance",   "order",       "backend",     "precision"};

static void SharedValues(const MatFMMSettings *s, double values[NUM_SHARED])
{
  const double all[NUM_SHARED] = {FamilyOf(s),  s->source,    s->target,        s->combination[0], s->combination[1],
                                  s->viscosity, s->tolerance, (double)s->order, s->backend,        s->precision};

  memcpy(values, all, sizeof(all));
}

PetscBool MatFMMSettingsSame(const MatFMMSettings *a, const MatFMMSettings *b)
{
  double x[NUM_SHARED], y[NUM_SHARED];

  SharedValues(a, x);
  SharedValues(b, y);
  for (int i = 0; i < NUM_SHARED; i++)
    if (x[i] != y[i]) return PETSC_FALSE;
  return (PetscBool)(a->threads == b->threads);
}

PetscBool MatFMMSettingsFormula(const MatFMMSettings *s, FMMFormula *f)
{
  static const FMMPort sources[] = {FMM_PORT_VALUE, FMM_PORT_NORMAL, FMM_PORT_COMBINED},
                       targets[] = {FMM_PORT_VALUE, FMM_PORT_GRADIENT, FMM_PORT_NORMAL, FMM_PORT_PRESSURE};

  if (FamilyOf(s) == FMM_NUM_FAMILIES || (unsigned)s->source > MAT_FMM_SOURCE_COMBINED || (unsigned)s->target > MAT_FMM_TARGET_PRESSURE) return PETSC_FALSE;
  *f = (FMMFormula){FamilyOf(s), targets[s->target], sources[s->source]};
  return PETSC_TRUE;
}

static PetscErrorCode CheckEach(const MatFMMSettings *s)
{
  const MPI_Comm self = PETSC_COMM_SELF;

  PetscFunctionBegin;
  PetscCheck(FamilyOf(s) != FMM_NUM_FAMILIES, self, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown kernel \"%s\"; the known kernels are " KERNELS, s->kernel);
  PetscCall(FMMCheckEnum(MatFMMSourceTypes, s->source));
  PetscCall(FMMCheckEnum(MatFMMTargetTypes, s->target));
  PetscCall(FMMCheckEnum(MatFMMBackends, s->backend));
  PetscCall(FMMCheckEnum(MatFMMPrecisions, s->precision));
  /* The limits leave room for a tolerance that was computed, as by repeated division by 10. */
  PetscCheck(s->tolerance >= 0.999e-12 && s->tolerance <= 1.001e-2, self, PETSC_ERR_ARG_OUTOFRANGE, "The tolerance must be from 1e-12 to 1e-2, not %g",
             s->tolerance);
  PetscCheck(s->viscosity > 0 && isfinite(s->viscosity), self, PETSC_ERR_ARG_OUTOFRANGE, "The viscosity must be positive and finite, not %g", s->viscosity);
  PetscCheck(isfinite(s->combination[0]) && isfinite(s->combination[1]), self, PETSC_ERR_ARG_OUTOFRANGE, "The combination must be finite, not %g,%g",
             s->combination[0], s->combination[1]);
  PetscCheck(s->order == PETSC_DECIDE || (s->order >= FMM_MIN_ORDER && s->order <= FMM_MAX_ORDER), self, PETSC_ERR_ARG_OUTOFRANGE,
             "The order must be from %d to %d, not %" PetscInt_FMT, FMM_MIN_ORDER, FMM_MAX_ORDER, s->order);
  PetscCheck(s->threads >= 1 && s->threads <= MAX_THREADS, self, PETSC_ERR_ARG_OUTOFRANGE, "The number of threads must be from 1 to %d, not %" PetscInt_FMT,
             MAX_THREADS, s->threads);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsFromOptions(MatFMMSettings *s, FMMOptionItems PetscOptionsObject)
{
  char        kernel[sizeof(s->kernel)];
  PetscScalar combination[3] = {s->combination[0], s->combination[1], 0};
  PetscInt    n              = 3;
  PetscBool   set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsString("-mat_fmm_kernel", "Green's function: " KERNELS, "MatFMMSetKernel", s->kernel, kernel, sizeof(kernel), &set));
  if (set) PetscCall(PetscStrncpy(s->kernel, kernel, sizeof(s->kernel)));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_source", "Layer at the sources", "MatFMMSetSourceType", MatFMMSourceTypes, &s->source));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_target", "Quantity at the targets", "MatFMMSetTargetType", MatFMMTargetTypes, &s->target));
  PetscCall(PetscOptionsScalarArray("-mat_fmm_combination", "a,b: a combined source is a single + b double", "MatFMMSetCombination", combination, &n, &set));
  PetscCheck(!set || n == 2, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "-mat_fmm_combination takes two numbers, a,b");
  PetscCall(PetscArraycpy(s->combination, combination, 2));
  PetscCall(PetscOptionsReal("-mat_fmm_viscosity", "Viscosity of Stokes flow", "MatFMMSetViscosity", s->viscosity, &s->viscosity, NULL));
  PetscCall(PetscOptionsReal("-mat_fmm_tol", "Relative error in the 2-norm, from 1e-12 to 1e-2", "MatFMMSetTolerance", s->tolerance, &s->tolerance, NULL));
  PetscCall(PetscOptionsInt("-mat_fmm_order", "Order of the expansions, in place of the tolerance; -1 lets the tolerance decide", "MatFMMSetOrder", s->order,
                            &s->order, NULL));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_backend", "Where the sums run", "MatFMMSetBackend", MatFMMBackends, &s->backend));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_precision", "Whether single precision may be used where the tolerance allows", "MatFMMSetPrecision",
                           MatFMMPrecisions, &s->precision));
  PetscCall(PetscOptionsInt("-mat_fmm_threads", "OpenMP threads on each rank", "MatFMMSetThreads", s->threads, &s->threads, NULL));
  PetscCall(
    PetscOptionsBool("-mat_fmm_check", "After assembly, print the error on sampled rows against a direct sum", "MatFMMSetCheck", s->check, &s->check, NULL));
  PetscCall(CheckEach(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resolve(const MatFMMSettings *s, const DMFMMSettings *tree, FMMKernel *kernel, const FMMBackend **backend)
{
  FMMFormula f;

  PetscFunctionBegin;
  PetscCall(CheckEach(s));
  PetscCall(DMFMMSettingsCheck(tree));
  PetscCheck(MatFMMSettingsFormula(s, &f) && (f.target != FMM_PORT_PRESSURE || f.family == FMM_STOKES), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The %s kernel has no pressure; only stokes has", s->kernel);
  PetscCall(FMMBackendGet(s->backend, backend));
  *kernel = FMMKernelMake(f, s->viscosity, s->combination[0], s->combination[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsResolve(MPI_Comm comm, const MatFMMSettings *s, const DMFMMSettings *tree, FMMKernel *kernel, const FMMBackend **backend)
{
  static const char *const other_names[] = {"check flag", "leaf size", "overlap", "tree type", "partition type", "exchange type"};
  const double             others[]      = {s->check, (double)tree->leaf_size, (double)tree->overlap, tree->tree, tree->partition, tree->exchange};
  double                   values[NUM_SHARED];

  PetscFunctionBegin;
  FMMCallAll(comm, Resolve(s, tree, kernel, backend));
  SharedValues(s, values);
  PetscCall(FMMCheckAgreement(comm, NUM_SHARED, shared_names, values));
  PetscCall(FMMCheckAgreement(comm, (int)PETSC_STATIC_ARRAY_LENGTH(others), other_names, others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsView(const MatFMMSettings *s, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "kernel: %s, source %s, target %s\n", s->kernel, MatFMMSourceTypes[s->source], MatFMMTargetTypes[s->target]));
  if (s->source == MAT_FMM_SOURCE_COMBINED)
    PetscCall(PetscViewerASCIIPrintf(viewer, "combination: %g single + %g double\n", s->combination[0], s->combination[1]));
  if (FamilyOf(s) == FMM_STOKES) PetscCall(PetscViewerASCIIPrintf(viewer, "viscosity: %g\n", s->viscosity));
  if (s->order == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: %g\n", s->tolerance));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: none (the order was given)\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
