/* The class of one built-in kernel, gathered from its header. */
#include "kernels/class/registry.h"

/* The pair formulas are checked here, but run only in the backends. */
typedef double FMMValue;
typedef double FMMReal;
#define FMMLog(x, rough)                  ((void)(rough), log(x))
#define FMMExp(x, rough)                  ((void)(rough), exp(x))
#define FMMSinCos(x, rough, sine, cosine) (*(sine) = sin(x), *(cosine) = cos(x))
#define FMMWherePositive(x, value)        ((x) > 0 ? (value) : 0)
#include "kernels/class/pair.h"

_Static_assert(KERNEL_FIELDS <= FMM_MAX_FIELDS, "too many fields");
_Static_assert(!KERNEL_MOMENTS || KERNEL_FIELDS - FMM_DIM == 1, "moments are those of a field for each axis");

_Static_assert(KERNEL_GREEN != FMM_GREEN_OWN ||
                 PetscMax(KERNEL_VALUE_COMPONENTS, KERNEL_DENSITY_COMPONENTS) <= FMM_GREEN_ENTRIES,
               "too many entries for a Green's function");

static const FMMParameter parameters[] = {KERNEL_PARAMETERS{0}};

/* Only harmonic series take jets. FMM_NEEDS_JETS(green) is 1 or 0 for the preprocessor. */
#define FMM_NEEDS_JETS_FMM_GREEN_HARMONIC 1
#define FMM_NEEDS_JETS_(green)            FMM_NEEDS_JETS_##green
#define FMM_NEEDS_JETS(green)             FMM_NEEDS_JETS_(green)
#if !FMM_NEEDS_JETS(KERNEL_GREEN)
  #define KernelSourceJets   NULL
  #define KernelTargetOfJets NULL
#endif

FMMKernelClass FMM_OF_CLASS(FMMKernelClassMake)(int index)
{
  FMMKernelClass cls = {.name           = KERNEL_NAME,
                        .dim            = FMM_DIM,
                        .index          = index,
                        .parameters     = parameters,
                        .coefficients   = KernelCoefficients,
                        .sources        = KERNEL_SOURCES,
                        .targets        = KERNEL_TARGETS,
                        .green          = KERNEL_GREEN,
                        .fields         = KERNEL_FIELDS,
                        .field_type     = (FMMType)KERNEL_FIELD_TYPE,
                        .moments        = KERNEL_MOMENTS,
                        .degree         = KERNEL_DEGREE,
                        .homogeneity    = FMM_NOT_HOMOGENEOUS,
                        .source_jets    = KernelSourceJets,
                        .target_of_jets = KernelTargetOfJets,
                        .singularity    = KERNEL_SINGULARITY,
                        .jump           = KERNEL_JUMP,
                        .power          = KERNEL_POWER,
                        .is_short       = KERNEL_SHORT,
                        .flops          = KernelFlops};

  for (FMMType type = 0; type < FMM_NUM_TYPES; type++)
    if (FMM_IN(KERNEL_TYPES | 1 << KERNEL_FIELD_TYPE, type)) cls.entries[type] = KernelEntries(type);
  return cls;
}
