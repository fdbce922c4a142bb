#include "mat/settings.h"
#include "farfield/kifmm/operators/expansion.h"
#include "sys/warn.h"
#include <omp.h>

const char *const MatFMMSourceTypes[] = {"single",        "double",           "combined",        "dipole",
                                         "charge_dipole", "MatFMMSourceType", "MAT_FMM_SOURCE_", NULL};
const char *const MatFMMTargetTypes[] = {
  "value",           "gradient", "flux", "pressure", "hessian", "value_gradient", "curl", "MatFMMTargetType",
  "MAT_FMM_TARGET_", NULL};
const char *const MatFMMBackends[]   = {"auto",          "avx512",           "avx2", "portable", "cuda",
                                        "MatFMMBackend", "MAT_FMM_BACKEND_", NULL};
const char *const MatFMMPrecisions[] = {"auto", "double", "MatFMMPrecision", "MAT_FMM_PRECISION_", NULL};

#define MAX_THREADS 1024
#define MAX_ORDER   64 /* each method has its own limit too */

/* In one of PETSc's lists of names, which end with a type, a prefix and NULL. */
#define NUM_CHOICES(names) (PETSC_STATIC_ARRAY_LENGTH(names) - 3)

MatFMMSettings MatFMMSettingsDefault(void)
{
  MatFMMSettings s = {.physics           = {.a = {1, 0}, .b = {1, 0}},
                      .tolerance         = 1e-6,
                      .order             = PETSC_DECIDE,
                      .device            = PETSC_DECIDE,
                      .device_block_size = PETSC_DECIDE,
                      .threads           = getenv("OMP_NUM_THREADS") ? omp_get_max_threads() : 1};

  snprintf(s.kernel, sizeof(s.kernel), "%s", FMMKernelClassAt(0)->name);
  for (int i = 0; FMMParameterAt(i); i++) s.physics.values[i][0] = FMMParameterAt(i)->initial;
  return s;
}

/* A registered kernel is as it was when the name was set, or else as it is now. */
const FMMKernelClass *MatFMMSettingsClass(const MatFMMSettings *s, int dim)
{
  if (!s->registered) return FMMKernelClassFind(s->kernel, dim);
  return dim == FMM_ANY_DIM || s->registered->dim == dim ? s->registered : NULL;
}

/* A known kernel gets its own spelling, so that callers can compare the name. */
PetscErrorCode MatFMMSettingsSetKernel(MatFMMSettings *s, const char name[])
{
  PetscFunctionBegin;
  if (name != s->kernel) PetscCall(PetscStrncpy(s->kernel, name, sizeof(s->kernel)));
  s->registered             = FMMKernelClassFindRegistered(s->kernel);
  s->kernel_chosen          = PETSC_TRUE;
  const FMMKernelClass *cls = MatFMMSettingsClass(s, FMM_ANY_DIM);

  if (cls) PetscCall(PetscStrncpy(s->kernel, cls->name, sizeof(s->kernel)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A number that tells kernels apart. */
static double Fingerprint(const FMMKernelClass *cls)
{
  uint64_t hash = 0;

  if (!cls) return -1;
  if (!cls->user) return cls->index;
  for (const char *c = cls->name; *c; c++) hash = 131 * hash + (unsigned char)*c;
  hash = (hash * 16 + cls->entries[FMM_TYPE_VALUE]) * 16 + cls->entries[FMM_TYPE_DENSITY];
  return -3 + FMMHashUniform(hash) + atan(cls->homogeneity) / 8;
}

/* What all ranks must agree on, as numbers with their names. */
#define MAX_SHARED (32 + 2 * FMM_MAX_PARAMETERS)
typedef struct {
  int         n;
  const char *names[MAX_SHARED];
  double      values[MAX_SHARED];
} Shared;

static void Share(Shared *shared, const char name[], double value)
{
  shared->names[shared->n]  = name;
  shared->values[shared->n] = value;
  shared->n++;
}

static Shared SharedOf(const MatFMMSettings *s)
{
  Shared shared = {0};

  Share(&shared, "kernel", Fingerprint(MatFMMSettingsClass(s, FMM_ANY_DIM)));
  Share(&shared, "source type", s->source);
  Share(&shared, "target type", s->target);
  for (int part = 0; part < 2; part++) {
    Share(&shared, "combination", s->physics.a[part]);
    Share(&shared, "combination", s->physics.b[part]);
    for (int i = 0; FMMParameterAt(i); i++) Share(&shared, FMMParameterAt(i)->noun, s->physics.values[i][part]);
  }
  Share(&shared, "tolerance", s->tolerance);
  Share(&shared, "order", (double)s->order);
  Share(&shared, "backend", s->backend);
  Share(&shared, "precision", s->precision);
  return shared;
}

PetscBool MatFMMSettingsSame(const MatFMMSettings *a, const MatFMMSettings *b)
{
  const Shared x = SharedOf(a), y = SharedOf(b);

  for (int i = 0; i < x.n; i++)
    if (x.values[i] != y.values[i]) return PETSC_FALSE;
  return (PetscBool)(a->registered == b->registered && a->threads == b->threads && a->device == b->device &&
                     a->device_block_size == b->device_block_size);
}

static FMMType SourceType(const FMMKernelClass *cls, MatFMMSourceType source)
{
  static const FMMType types[] = {[MAT_FMM_SOURCE_SINGLE]        = FMM_TYPE_VALUE,
                                  [MAT_FMM_SOURCE_DOUBLE]        = FMM_TYPE_NORMAL,
                                  [MAT_FMM_SOURCE_COMBINED]      = FMM_TYPE_COMBINED,
                                  [MAT_FMM_SOURCE_DIPOLE]        = FMM_TYPE_GRADIENT,
                                  [MAT_FMM_SOURCE_CHARGE_DIPOLE] = FMM_TYPE_VALUE_GRADIENT};

  return source == MAT_FMM_SOURCE_SINGLE && FMM_IN(cls->sources, FMM_TYPE_DENSITY) ? FMM_TYPE_DENSITY : types[source];
}

static FMMType TargetType(MatFMMTargetType target)
{
  static const FMMType types[] = {
    [MAT_FMM_TARGET_VALUE] = FMM_TYPE_VALUE,     [MAT_FMM_TARGET_GRADIENT] = FMM_TYPE_GRADIENT,
    [MAT_FMM_TARGET_FLUX] = FMM_TYPE_NORMAL,     [MAT_FMM_TARGET_PRESSURE] = FMM_TYPE_PRESSURE,
    [MAT_FMM_TARGET_HESSIAN] = FMM_TYPE_HESSIAN, [MAT_FMM_TARGET_VALUE_GRADIENT] = FMM_TYPE_VALUE_GRADIENT,
    [MAT_FMM_TARGET_CURL] = FMM_TYPE_CURL};

  return types[target];
}

static PetscBool HasSource(const FMMKernelClass *cls, int source)
{
  return (PetscBool)FMM_IN(cls->sources, SourceType(cls, source));
}

static PetscBool HasTarget(const FMMKernelClass *cls, int target)
{
  return (PetscBool)FMM_IN(cls->targets, TargetType(target));
}

PetscBool MatFMMSettingsFormula(const MatFMMSettings *s, int dim, FMMFormula *f)
{
  const FMMKernelClass *cls = MatFMMSettingsClass(s, dim);

  if (!cls || (unsigned)s->source >= NUM_CHOICES(MatFMMSourceTypes) ||
      (unsigned)s->target >= NUM_CHOICES(MatFMMTargetTypes))
    return PETSC_FALSE;
  *f = (FMMFormula){cls, TargetType(s->target), SourceType(cls, s->source)};
  return (PetscBool)(HasSource(cls, s->source) && HasTarget(cls, s->target));
}

static PetscErrorCode CheckPhysics(const FMMPhysics *p)
{
  PetscFunctionBegin;
  for (int part = 0; part < 2; part++) {
    for (int i = 0; FMMParameterAt(i); i++) {
      const FMMParameter *parameter = FMMParameterAt(i);
      const double        value     = p->values[i][part];

      if (part >= parameter->parts) continue;
      PetscCheck(value >= parameter->low && value <= parameter->high, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
                 "The %s must be %s, not %g", parameter->noun, parameter->range, value);
    }
    PetscCheck(isfinite(p->a[part]) && isfinite(p->b[part]), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "The combination must be finite, not %g,%g", p->a[part], p->b[part]);
  }
  for (int i = 0; FMMParameterAt(i); i++)
    PetscCheck(FMMParameterAt(i)->parts == 2 || p->values[i][1] == 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
               "The %s must be real", FMMParameterAt(i)->noun);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEach(const MatFMMSettings *s)
{
  const MPI_Comm self = PETSC_COMM_SELF;

  PetscFunctionBegin;
  PetscCall(FMMKernelCheckName(s->kernel));
  PetscCall(FMMCheckEnum(MatFMMSourceTypes, s->source));
  PetscCall(FMMCheckEnum(MatFMMTargetTypes, s->target));
  PetscCall(FMMCheckEnum(MatFMMBackends, s->backend));
  PetscCall(FMMCheckEnum(MatFMMPrecisions, s->precision));
  /* The limits leave room for a tolerance that was computed, as by repeated division by 10. */
  PetscCheck(s->tolerance >= 0.999e-12 && s->tolerance <= 1.001e-2, self, PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance must be from 1e-12 to 1e-2, not %g", s->tolerance);
  PetscCall(CheckPhysics(&s->physics));
  if (s->order != PETSC_DECIDE) PetscCall(FMMCheckCount("order", s->order, FMM_MIN_ORDER, MAX_ORDER));
  PetscCheck(s->device >= PETSC_DECIDE && s->device < MAX_THREADS, self, PETSC_ERR_ARG_OUTOFRANGE,
             "The device must be a number from 0, or -1, not %" PetscInt_FMT, s->device);
  PetscCheck(
    s->device_block_size == PETSC_DECIDE || (s->device_block_size > 0 && s->device_block_size <= FMM_DEVICE_BLOCK &&
                                             s->device_block_size % FMM_DEVICE_WARP == 0),
    self, PETSC_ERR_ARG_OUTOFRANGE, "The device's block size must be a multiple of %d up to %d, not %" PetscInt_FMT,
    FMM_DEVICE_WARP, FMM_DEVICE_BLOCK, s->device_block_size);
  PetscCheck(s->threads >= 1 && s->threads <= MAX_THREADS, self, PETSC_ERR_ARG_OUTOFRANGE,
             "The number of threads must be from 1 to %d, not %" PetscInt_FMT, MAX_THREADS, s->threads);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrays have room for one number too many, which would otherwise be dropped in silence. */
static PetscErrorCode ReadCombination(FMMPhysics *p, FMMOptionItems PetscOptionsObject)
{
  PetscReal c[5] = {p->a[0], p->a[1], p->b[0], p->b[1]};
  PetscInt  n    = 5;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsRealArray("-mat_fmm_combination",
                                  "a,b or re,im,re,im: a combined source is a single + b double",
                                  "MatFMMSetCombination", c, &n, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(n == 2 || n == 4, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "-mat_fmm_combination takes two numbers, a,b, or their four real and imaginary parts");
  p->a[0] = c[0];
  p->a[1] = n == 4 ? c[1] : 0;
  p->b[0] = c[n / 2];
  p->b[1] = n == 4 ? c[3] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadParameter(const FMMParameter *parameter, double value[2], FMMOptionItems PetscOptionsObject)
{
  PetscReal given[3] = {value[0], value[1]};
  PetscInt  n        = 3;
  PetscBool set;
  char      option[128];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(option, sizeof(option), "-mat_fmm_%s", parameter->name));
  if (parameter->parts == 1) {
    PetscCall(PetscOptionsReal(option, parameter->help, parameter->setter, value[0], &value[0], NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscOptionsRealArray(option, parameter->help, parameter->setter, given, &n, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(n == 1 || n == 2, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "%s takes one number, or two: re,im", option);
  value[0] = given[0];
  value[1] = n == 2 ? given[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsFromOptions(MatFMMSettings *s, FMMOptionItems PetscOptionsObject)
{
  char      kernel[sizeof(s->kernel)], help[FMM_KERNEL_NAMES] = "Green's function: ";
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(FMMKernelNames(NULL, 0, help + strlen(help), sizeof(help) - strlen(help)));
  PetscCall(PetscOptionsString("-mat_fmm_kernel", help, "MatFMMSetKernel", s->kernel, kernel, sizeof(kernel), &set));
  if (set) PetscCall(MatFMMSettingsSetKernel(s, kernel));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_source", "Layer at the sources", "MatFMMSetSourceType",
                           MatFMMSourceTypes, &s->source));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_target", "Quantity at the targets", "MatFMMSetTargetType",
                           MatFMMTargetTypes, &s->target));
  PetscCall(ReadCombination(&s->physics, PetscOptionsObject));
  for (int i = 0; FMMParameterAt(i); i++)
    PetscCall(ReadParameter(FMMParameterAt(i), s->physics.values[i], PetscOptionsObject));
  PetscCall(PetscOptionsReal("-mat_fmm_tol", "Relative error in the 2-norm, from 1e-12 to 1e-2", "MatFMMSetTolerance",
                             s->tolerance, &s->tolerance, NULL));
  PetscCall(PetscOptionsInt("-mat_fmm_order",
                            "Order of the expansions, in place of the tolerance; -1 lets the tolerance decide",
                            "MatFMMSetOrder", s->order, &s->order, NULL));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_backend", "Where the sums run", "MatFMMSetBackend",
                           MatFMMBackends, &s->backend));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_precision",
                           "Whether single precision may be used where the tolerance allows", "MatFMMSetPrecision",
                           MatFMMPrecisions, &s->precision));
  PetscCall(PetscOptionsInt("-mat_fmm_threads", "OpenMP threads on each rank", "MatFMMSetThreads", s->threads,
                            &s->threads, NULL));
  PetscCall(PetscOptionsInt("-mat_fmm_device", "CUDA device of this rank; -1 goes by the rank on its node",
                            "MatFMMSetDevice", s->device, &s->device, NULL));
  PetscCall(PetscOptionsInt("-mat_fmm_device_block_size", "Threads in a block of CUDA's pair sums; -1 gives 128",
                            "MatFMMSetDeviceBlockSize", s->device_block_size, &s->device_block_size, NULL));
  PetscCall(PetscOptionsBool("-mat_fmm_check", "After assembly, print the error on sampled rows against a direct sum",
                             "MatFMMSetCheck", s->check, &s->check, NULL));
  PetscCall(CheckEach(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckType(const FMMKernelClass *cls, PetscBool (*has)(const FMMKernelClass *, int), int type,
                                const char side[], const char name[])
{
  char others[FMM_KERNEL_NAMES];

  PetscFunctionBegin;
  if (has(cls, type)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
    !cls->user, PETSC_COMM_SELF, PETSC_ERR_SUP,
    "The registered kernel %s has only the source type single and the target type value; register a derivative as a kernel of its own",
    cls->name);
  PetscCall(FMMKernelNames(has, type, others, sizeof(others)));
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_SUP, "The %s kernel has no %s type \"%s\"; the kernels that have it are %s",
          cls->name, side, name, others);
}

static PetscErrorCode Resolve(int dim, const MatFMMSettings *s, const DMFMMSettings *tree, FMMKernel *kernel,
                              const FMMBackend **backend)
{
  const FMMKernelClass *cls     = MatFMMSettingsClass(s, dim);
  const int             is_real = s->physics.a[1] == 0 && s->physics.b[1] == 0;
  FMMFormula            f       = {.cls = cls};

  PetscFunctionBegin;
  PetscCall(CheckEach(s));
  PetscCall(DMFMMSettingsCheck(tree));
  PetscCheck(cls, PETSC_COMM_SELF, PETSC_ERR_SUP, "The %s kernel needs points in %d dimensions, not %d", s->kernel,
             MatFMMSettingsClass(s, FMM_ANY_DIM)->dim, dim);
  PetscCall(CheckType(cls, HasSource, s->source, "source", MatFMMSourceTypes[s->source]));
  PetscCall(CheckType(cls, HasTarget, s->target, "target", MatFMMTargetTypes[s->target]));
  MatFMMSettingsFormula(s, dim, &f);
  PetscCheck(f.source != FMM_TYPE_COMBINED || FMMFormulaIsComplex(f) || is_real, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The combination of the %s kernel must be real", s->kernel);
  PetscCall(FMMBackendGet(s->backend, backend));
  *kernel = FMMKernelMake(f, &s->physics);
  PetscCheck(isfinite(kernel->scale), PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE, "The %s kernel is infinite at this %s",
             s->kernel, cls->parameters[0].noun ? cls->parameters[0].noun : "combination");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The default kernel has no parameters, so whoever gave one meant another kernel. */
static PetscErrorCode WarnOfMissingKernel(MPI_Comm comm, const MatFMMSettings *s)
{
  PetscFunctionBegin;
  if (s->kernel_chosen) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; FMMParameterAt(i); i++) {
    const double *value = s->physics.values[i];

    if (value[0] == FMMParameterAt(i)->initial && value[1] == 0) continue;
    FMMWarn(comm, "a %s was given but no kernel, and %s does not use it: set -mat_fmm_kernel", FMMParameterAt(i)->noun,
            s->kernel);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsResolve(MPI_Comm comm, int dim, const MatFMMSettings *s, const DMFMMSettings *tree,
                                     FMMKernel *kernel, const FMMBackend **backend)
{
  Shared shared = SharedOf(s);

  PetscFunctionBegin;
  FMMCallAll(comm, Resolve(dim, s, tree, kernel, backend));
  Share(&shared, "check flag", s->check);
  Share(&shared, "leaf size", (double)tree->leaf_size);
  Share(&shared, "overlap", (double)tree->overlap);
  Share(&shared, "tree type", tree->tree);
  Share(&shared, "partition type", tree->partition);
  Share(&shared, "exchange type", tree->exchange);
  PetscCall(FMMCheckAgreement(comm, shared.n, shared.names, shared.values));
  PetscCall(WarnOfMissingKernel(comm, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewParameters(const FMMKernelClass *cls, const FMMPhysics *p, PetscViewer viewer)
{
  PetscFunctionBegin;
  for (const FMMParameter *parameter = cls->parameters; parameter->name; parameter++) {
    const double *value = p->values[FMMParameterFind(parameter->name)];

    if (parameter->parts == 1) PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %g\n", parameter->noun, value[0]));
    else PetscCall(PetscViewerASCIIPrintf(viewer, "%s: %g%+gi\n", parameter->noun, value[0], value[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsView(const MatFMMSettings *s, PetscViewer viewer)
{
  const FMMKernelClass *cls = MatFMMSettingsClass(s, FMM_ANY_DIM);
  const FMMPhysics     *p   = &s->physics;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "kernel: %s, source %s, target %s\n", s->kernel,
                                   MatFMMSourceTypes[s->source], MatFMMTargetTypes[s->target]));
  if (s->source == MAT_FMM_SOURCE_COMBINED && p->a[1] == 0 && p->b[1] == 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "combination: %g single + %g double\n", p->a[0], p->b[0]));
  else if (s->source == MAT_FMM_SOURCE_COMBINED)
    PetscCall(PetscViewerASCIIPrintf(viewer, "combination: (%g%+gi) single + (%g%+gi) double\n", p->a[0], p->a[1],
                                     p->b[0], p->b[1]));
  if (cls) PetscCall(ViewParameters(cls, p, viewer));
  if (s->order == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: %g\n", s->tolerance));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: none (the order was given)\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
