#include "mat/settings.h"
#include "farfield/kifmm/operators/expansion.h"
#include "mat/registry.h"
#include <omp.h>

const char *const MatFMMSourceTypes[] = {"single", "double", "combined", "MatFMMSourceType", "MAT_FMM_SOURCE_", NULL};
const char *const MatFMMTargetTypes[] = {"value",           "gradient", "flux", "pressure", "MatFMMTargetType",
                                         "MAT_FMM_TARGET_", NULL};
const char *const MatFMMBackends[]    = {"auto",          "avx512",           "avx2", "portable", "cuda",
                                         "MatFMMBackend", "MAT_FMM_BACKEND_", NULL};
const char *const MatFMMPrecisions[]  = {"auto", "double", "MatFMMPrecision", "MAT_FMM_PRECISION_", NULL};

#define MAX_THREADS 1024
#define MAX_ORDER   64  /* each method has its own limit too */
#define NAMES       768 /* characters in a list of kernels */

MatFMMSettings MatFMMSettingsDefault(void)
{
  return (MatFMMSettings){.kernel    = MATFMMLAPLACE,
                          .physics   = {.viscosity = 1, .screening = 1, .wavenumber = {1, 0}, .a = {1, 0}, .b = {1, 0}},
                          .tolerance = 1e-6,
                          .order     = PETSC_DECIDE,
                          .device    = PETSC_DECIDE,
                          .device_block_size = PETSC_DECIDE,
                          .threads           = getenv("OMP_NUM_THREADS") ? omp_get_max_threads() : 1};
}

/* As it was registered when the name was set, or else as it is now. */
static const FMMUserKernel *UserOf(const MatFMMSettings *s)
{
  return s->physics.user ? s->physics.user : FMMUserKernelFind(s->kernel);
}

/* In three dimensions; FMM_NUM_FAMILIES if the name is unknown. */
static FMMFamily FamilyOf(const MatFMMSettings *s)
{
  int family = 0;

  while (family < FMM_USER && strcasecmp(s->kernel, FMMFamilyNames[family]) != 0) family++;
  return family < FMM_USER || UserOf(s) ? (FMMFamily)family : FMM_NUM_FAMILIES;
}

/* A known kernel gets its own spelling, so that callers can compare the name. */
PetscErrorCode MatFMMSettingsSetKernel(MatFMMSettings *s, const char name[])
{
  PetscFunctionBegin;
  if (name != s->kernel) PetscCall(PetscStrncpy(s->kernel, name, sizeof(s->kernel)));
  s->physics.user        = FMMUserKernelFind(s->kernel);
  const FMMFamily family = FamilyOf(s);

  if (family != FMM_NUM_FAMILIES)
    PetscCall(
      PetscStrncpy(s->kernel, s->physics.user ? s->physics.user->name : FMMFamilyNames[family], sizeof(s->kernel)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A number that tells kernels apart. */
static double Fingerprint(const MatFMMSettings *s)
{
  const FMMUserKernel *user = UserOf(s);
  uint64_t             hash = 0;

  if (!user) return FamilyOf(s);
  for (const char *c = user->name; *c; c++) hash = 131 * hash + (unsigned char)*c;
  return FMM_USER + FMMHashUniform((hash * 16 + user->target_entries) * 16 + user->source_entries) +
         atan(user->degree) / 8;
}

/* What all ranks must agree on, as numbers. */
enum {
  NUM_SHARED = 15
};
static const char *const shared_names[NUM_SHARED] = {
  "kernel",    "source type", "target type", "combination", "combination", "combination", "combination", "viscosity",
  "screening", "wavenumber",  "wavenumber",  "tolerance",   "order",       "backend",     "precision"};

static void SharedValues(const MatFMMSettings *s, double values[NUM_SHARED])
{
  const FMMPhysics *p               = &s->physics;
  const double      all[NUM_SHARED] = {Fingerprint(s),   s->source,    s->target,        p->a[0],      p->a[1],
                                       p->b[0],          p->b[1],      p->viscosity,     p->screening, p->wavenumber[0],
                                       p->wavenumber[1], s->tolerance, (double)s->order, s->backend,   s->precision};

  memcpy(values, all, sizeof(all));
}

PetscBool MatFMMSettingsSame(const MatFMMSettings *a, const MatFMMSettings *b)
{
  double x[NUM_SHARED], y[NUM_SHARED];

  SharedValues(a, x);
  SharedValues(b, y);
  for (int i = 0; i < NUM_SHARED; i++)
    if (x[i] != y[i]) return PETSC_FALSE;
  return (PetscBool)(a->physics.user == b->physics.user && a->threads == b->threads && a->device == b->device &&
                     a->device_block_size == b->device_block_size);
}

PetscBool MatFMMSettingsFormula(const MatFMMSettings *s, int dim, FMMFormula *f)
{
  static const FMMPort sources[] = {FMM_PORT_VALUE, FMM_PORT_NORMAL, FMM_PORT_COMBINED},
                       targets[] = {FMM_PORT_VALUE, FMM_PORT_GRADIENT, FMM_PORT_NORMAL, FMM_PORT_PRESSURE};

  if (FamilyOf(s) == FMM_NUM_FAMILIES || (unsigned)s->source > MAT_FMM_SOURCE_COMBINED ||
      (unsigned)s->target > MAT_FMM_TARGET_PRESSURE)
    return PETSC_FALSE;
  *f = (FMMFormula){FamilyOf(s), targets[s->target], sources[s->source]};
  if (f->family == FMM_USER) {
    f->target = (FMMPort)(FMM_NUM_PORTS + UserOf(s)->target_entries);
    f->source = (FMMPort)(FMM_NUM_PORTS + UserOf(s)->source_entries);
  }
  if (dim == 2 && f->family == FMM_LAPLACE) f->family = FMM_LAPLACE_2D;
  if (dim == 2 && f->family == FMM_STOKES) f->family = FMM_STOKES_2D;
  return (PetscBool)(FMMFormulaDim(*f) == dim);
}

static PetscErrorCode CheckPhysics(const FMMPhysics *p)
{
  const MPI_Comm self = PETSC_COMM_SELF;

  PetscFunctionBegin;
  PetscCheck(p->viscosity > 0 && isfinite(p->viscosity), self, PETSC_ERR_ARG_OUTOFRANGE,
             "The viscosity must be positive and finite, not %g", p->viscosity);
  PetscCheck(p->screening >= 0 && isfinite(p->screening), self, PETSC_ERR_ARG_OUTOFRANGE,
             "The screening must be finite and not negative, not %g", p->screening);
  for (int i = 0; i < 2; i++) {
    PetscCheck(isfinite(p->wavenumber[i]), self, PETSC_ERR_ARG_OUTOFRANGE, "The wavenumber must be finite, not %g",
               p->wavenumber[i]);
    PetscCheck(isfinite(p->a[i]) && isfinite(p->b[i]), self, PETSC_ERR_ARG_OUTOFRANGE,
               "The combination must be finite, not %g,%g", p->a[i], p->b[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEach(const MatFMMSettings *s)
{
  const MPI_Comm self = PETSC_COMM_SELF;
  char           names[NAMES];

  PetscFunctionBegin;
  PetscCall(FMMKernelNames(names, sizeof(names)));
  PetscCheck(FamilyOf(s) != FMM_NUM_FAMILIES, self, PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown kernel \"%s\"; the known kernels are %s", s->kernel, names);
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
static PetscErrorCode ReadPhysics(FMMPhysics *p, FMMOptionItems PetscOptionsObject)
{
  PetscReal c[5] = {p->a[0], p->a[1], p->b[0], p->b[1]}, k[3] = {p->wavenumber[0], p->wavenumber[1]};
  PetscInt  n = 5;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsRealArray("-mat_fmm_combination",
                                  "a,b or re,im,re,im: a combined source is a single + b double",
                                  "MatFMMSetCombination", c, &n, &set));
  PetscCheck(!set || n == 2 || n == 4, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "-mat_fmm_combination takes two numbers, a,b, or their four real and imaginary parts");
  for (int i = 0; i < 2 && set; i++) {
    p->a[i] = n == 4 || !i ? c[i] : 0;
    p->b[i] = n == 4 || !i ? c[n / 2 + i] : 0;
  }
  n = 3;
  PetscCall(PetscOptionsRealArray("-mat_fmm_wavenumber", "re[,im]: Helmholtz's k in exp(i k R)", "MatFMMSetWavenumber",
                                  k, &n, &set));
  PetscCheck(!set || n == 1 || n == 2, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "-mat_fmm_wavenumber takes one number, or two: re,im");
  for (int i = 0; i < 2 && set; i++) p->wavenumber[i] = i < n ? k[i] : 0;
  PetscCall(PetscOptionsReal("-mat_fmm_screening", "Yukawa's lambda in exp(-lambda R)", "MatFMMSetScreening",
                             p->screening, &p->screening, NULL));
  PetscCall(PetscOptionsReal("-mat_fmm_viscosity", "Viscosity of Stokes flow", "MatFMMSetViscosity", p->viscosity,
                             &p->viscosity, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsFromOptions(MatFMMSettings *s, FMMOptionItems PetscOptionsObject)
{
  char      kernel[sizeof(s->kernel)], help[NAMES] = "Green's function: ";
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(FMMKernelNames(help + strlen(help), sizeof(help) - strlen(help)));
  PetscCall(PetscOptionsString("-mat_fmm_kernel", help, "MatFMMSetKernel", s->kernel, kernel, sizeof(kernel), &set));
  if (set) PetscCall(MatFMMSettingsSetKernel(s, kernel));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_source", "Layer at the sources", "MatFMMSetSourceType",
                           MatFMMSourceTypes, &s->source));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-mat_fmm_target", "Quantity at the targets", "MatFMMSetTargetType",
                           MatFMMTargetTypes, &s->target));
  PetscCall(ReadPhysics(&s->physics, PetscOptionsObject));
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

static PetscErrorCode Resolve(int dim, const MatFMMSettings *s, const DMFMMSettings *tree, FMMKernel *kernel,
                              const FMMBackend **backend)
{
  FMMPhysics physics = s->physics;
  FMMFormula f;

  PetscFunctionBegin;
  PetscCall(CheckEach(s));
  PetscCall(DMFMMSettingsCheck(tree));
  PetscCheck(MatFMMSettingsFormula(s, dim, &f), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The %s kernel needs points in 3 dimensions, not %d", s->kernel, dim);
  PetscCheck(f.source != FMM_PORT_COMBINED || f.family == FMM_HELMHOLTZ ||
               (s->physics.a[1] == 0 && s->physics.b[1] == 0),
             PETSC_COMM_SELF, PETSC_ERR_SUP, "The combination of the %s kernel must be real", s->kernel);
  PetscCheck(f.target != FMM_PORT_PRESSURE || FMMFamilyIsStokes(f.family), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The %s kernel has no pressure; only stokes has", s->kernel);
  PetscCheck(
    f.family != FMM_USER || (s->source == MAT_FMM_SOURCE_SINGLE && s->target == MAT_FMM_TARGET_VALUE), PETSC_COMM_SELF,
    PETSC_ERR_SUP,
    "The registered kernel %s has only the source type single and the target type value; register a derivative as a kernel of its own",
    s->kernel);
  PetscCall(FMMBackendGet(s->backend, backend));
  physics.user = UserOf(s);
  *kernel      = FMMKernelMake(f, &physics);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsResolve(MPI_Comm comm, int dim, const MatFMMSettings *s, const DMFMMSettings *tree,
                                     FMMKernel *kernel, const FMMBackend **backend)
{
  static const char *const other_names[] = {"check flag", "leaf size",      "overlap",
                                            "tree type",  "partition type", "exchange type"};
  const double             others[]      = {s->check,   (double)tree->leaf_size, (double)tree->overlap,
                                            tree->tree, tree->partition,         tree->exchange};
  double                   values[NUM_SHARED];

  PetscFunctionBegin;
  FMMCallAll(comm, Resolve(dim, s, tree, kernel, backend));
  SharedValues(s, values);
  PetscCall(FMMCheckAgreement(comm, NUM_SHARED, shared_names, values));
  PetscCall(FMMCheckAgreement(comm, (int)PETSC_STATIC_ARRAY_LENGTH(others), other_names, others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFMMSettingsView(const MatFMMSettings *s, PetscViewer viewer)
{
  const FMMPhysics *p = &s->physics;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "kernel: %s, source %s, target %s\n", s->kernel,
                                   MatFMMSourceTypes[s->source], MatFMMTargetTypes[s->target]));
  if (s->source == MAT_FMM_SOURCE_COMBINED && p->a[1] == 0 && p->b[1] == 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "combination: %g single + %g double\n", p->a[0], p->b[0]));
  else if (s->source == MAT_FMM_SOURCE_COMBINED)
    PetscCall(PetscViewerASCIIPrintf(viewer, "combination: (%g%+gi) single + (%g%+gi) double\n", p->a[0], p->a[1],
                                     p->b[0], p->b[1]));
  if (FamilyOf(s) == FMM_STOKES) PetscCall(PetscViewerASCIIPrintf(viewer, "viscosity: %g\n", p->viscosity));
  if (FamilyOf(s) == FMM_YUKAWA) PetscCall(PetscViewerASCIIPrintf(viewer, "screening: %g\n", p->screening));
  if (FamilyOf(s) == FMM_HELMHOLTZ)
    PetscCall(PetscViewerASCIIPrintf(viewer, "wavenumber: %g%+gi\n", p->wavenumber[0], p->wavenumber[1]));
  if (s->order == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: %g\n", s->tolerance));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "tolerance: none (the order was given)\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
