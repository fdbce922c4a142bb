#include "nearfield/direct.h"
#include "sys/algebra.h"

/* Sources copied at a time. */
#define CHUNK 512

FMMDirect FMMDirectMake(FMMKernel kernel, const FMMBackend *backend, double tolerance)
{
  const FMMPairMicro *micro = FMMPairMicroGet(backend->isa, PETSC_FALSE);

  return (FMMDirect){kernel, micro, FMMMicroTerms(micro, tolerance / 100 / FMMFormulaPower(kernel.formula))};
}

static double NormalFactor(const FMMKernel *kernel, FMMType type)
{
  return type == FMM_TYPE_COMBINED ? kernel->mix : 1;
}

void FMMDirectRow(const FMMDirect *direct, const double x[], const double m[], PetscInt n, const double y[],
                  const double normals[], size_t ld, double K[], size_t ldk)
{
  direct->micro->row(&direct->kernel, direct->terms, x, m, n, y, normals, ld, K, ldk);
}

void FMMToPlanes(PetscInt first, PetscInt n, int width, const double interleaved[], double factor,
                 const double weights[], size_t ld, double planes[])
{
  for (size_t i = 0; i < (size_t)n; i++)
    for (int e = 0; e < width; e++)
      planes[e * ld + i] = factor * (weights ? weights[first + i] : 1) * interleaved[(first + i) * width + e];
}

static void Load(const FMMKernel *kernel, FMMType type, const FMMCallerPoints *points, PetscInt first, PetscInt n,
                 FMMPointPlanes *set)
{
  FMMToPlanes(first, n, FMMFormulaDim(kernel->formula), points->x, 1, NULL, set->n, set->x);
  if (FMMTypeHasNormal(type))
    FMMToPlanes(first, n, FMMFormulaDim(kernel->formula), points->normals, NormalFactor(kernel, type), NULL, set->n,
                set->normals);
}

/* The factor that keeps the sums in range. */
static double DensityScale(size_t n, const double q[])
{
  double largest = 0;

#pragma omp simd reduction(max : largest)
  for (size_t i = 0; i < n; i++) largest = PetscMax(largest, fabs(q[i]));
  return FMMNormalizer(largest);
}

PetscErrorCode FMMDirectSum(const FMMDirect *direct, double unit, const FMMCallerPoints *targets,
                            const FMMCallerPoints *sources, const double q[], double u[])
{
  const FMMFormula f         = direct->kernel.formula;
  const int        td        = FMMTargetEntries(f);
  const size_t     n         = targets->n;
  FMMPointPlanes   sets[2]   = {{.n = CHUNK}, {.n = targets->n}};
  FMMRange         ranges[2] = {{0, 0}, {0, targets->n}};
  const double     scale     = DensityScale((size_t)sources->n * FMMSourceEntries(f), q);
  void            *scratch;
  const FMMPairSum sum = {.formula    = f,
                          .parameters = direct->kernel.parameters,
                          .columns    = 1,
                          .terms      = direct->terms,
                          .guarded    = PETSC_TRUE,
                          .frame      = {.half_width = unit},
                          .factor     = 1,
                          .targets    = &sets[FMM_TARGETS],
                          .sources    = &sets[FMM_SOURCES],
                          .to         = {&ranges[FMM_TARGETS], 1, PETSC_FALSE},
                          .from       = {&ranges[FMM_SOURCES], 1, PETSC_FALSE}};

  PetscFunctionBegin;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMBufferCreate_Private(direct->micro->sum_scratch(f, 1), &scratch));
  for (int s = 0; s < 2; s++) {
    const size_t pitch = sets[s].n;

    PetscCall(FMMBufferCreate((6 + PetscMax(td, FMMSourceEntries(f))) * pitch, &sets[s].x));
    sets[s].normals = sets[s].x + 3 * pitch;
    sets[s].values  = sets[s].x + 6 * pitch;
  }
  Load(&direct->kernel, f.target, targets, 0, targets->n, &sets[FMM_TARGETS]);
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  for (PetscInt first = 0; first < sources->n; first += CHUNK) {
    ranges[FMM_SOURCES].n = PetscMin(CHUNK, sources->n - first);
    Load(&direct->kernel, f.source, sources, first, ranges[FMM_SOURCES].n, &sets[FMM_SOURCES]);
    FMMToPlanes(first, ranges[FMM_SOURCES].n, FMMSourceEntries(f), q, scale, sources->weights, CHUNK,
                sets[FMM_SOURCES].values);
    direct->micro->sum(&sum, scratch);
  }
  PetscCall(PetscFPTrapPop());
  for (size_t i = 0; i < n; i++)
    for (int e = 0; e < td; e++)
      u[i * td + e] =
        ldexp(direct->kernel.scale * (targets->weights ? targets->weights[i] : 1) * sets[FMM_TARGETS].values[e * n + i],
              -FMMFormulaDegree(f) * ilogb(unit) - ilogb(scale));
  for (int s = 0; s < 2; s++) PetscCall(FMMBufferDestroy(&sets[s].x));
  PetscCall(FMMBufferDestroy(&scratch));
  PetscCall(PetscLogFlops((double)n * (double)sources->n * FMMPairFlops(f, direct->terms, PETSC_FALSE, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
