#include "kernels/class/user.h"

static void Coefficients(PETSC_UNUSED const double values[][2], FMMCoefficients *coefficients)
{
  coefficients->scale  = 1;
  coefficients->stress = 1;
}

static FMMKernelClass MakeClass(const FMMUserKernel *user, int target_entries, int source_entries, double degree)
{
  static const FMMParameter none[] = {{0}};

  return (FMMKernelClass){.name         = user->name,
                          .dim          = 3,
                          .index        = -1,
                          .parameters   = none,
                          .coefficients = Coefficients,
                          .sources      = FMM_SET(DENSITY),
                          .targets      = FMM_SET(VALUE),
                          .entries      = {[FMM_TYPE_VALUE] = target_entries, [FMM_TYPE_DENSITY] = source_entries},
                          .green        = FMM_GREEN_OWN,
                          .fields       = 1,
                          .field_type   = FMM_TYPE_VALUE,
                          .homogeneity  = degree == MAT_FMM_NOT_HOMOGENEOUS ? FMM_NOT_HOMOGENEOUS : degree,
                          .singularity  = FMM_SINGULAR_UNKNOWN,
                          .power        = 1,
                          .user         = user};
}

PetscErrorCode FMMUserKernelRegister(const char name[], PetscInt target_entries, PetscInt source_entries, double degree,
                                     MatFMMKernelFn *evaluate, void *ctx)
{
  const MPI_Comm self   = PETSC_COMM_SELF;
  const PetscInt fewest = PetscMin(target_entries, source_entries);
  const PetscInt most   = PetscMax(target_entries, source_entries);
  FMMUserKernel *user;

  PetscFunctionBegin;
  PetscCheck(name && *name && strlen(name) < FMM_KERNEL_NAME, self, PETSC_ERR_ARG_WRONG,
             "A kernel's name must have from 1 to %d characters", FMM_KERNEL_NAME - 1);
  PetscCheck(!FMMKernelNameIsReserved(name), self, PETSC_ERR_ARG_WRONG,
             "The kernel \"%s\" is built in, and cannot be replaced", name);
  PetscCheck(fewest >= 1 && most <= FMM_USER_ENTRIES, self, PETSC_ERR_ARG_OUTOFRANGE,
             "A kernel must have from 1 to %d entries at a target and at a source, not %" PetscInt_FMT
             " and %" PetscInt_FMT,
             FMM_USER_ENTRIES, target_entries, source_entries);
  PetscCheck(isfinite(degree), self, PETSC_ERR_ARG_OUTOFRANGE,
             "A kernel's degree must be finite, or MAT_FMM_NOT_HOMOGENEOUS");
  PetscCheck(evaluate, self, PETSC_ERR_ARG_NULL, "The kernel \"%s\" needs a function", name);
  PetscCall(PetscNew(&user));
  PetscCall(PetscStrncpy(user->name, name, sizeof(user->name)));
  user->evaluate = evaluate;
  user->ctx      = ctx;
  user->cls      = MakeClass(user, (int)target_entries, (int)source_entries, degree);
  PetscCall(FMMKernelClassRegister(&user->cls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void LeaveOutCoincident(const FMMKernelClass *cls, size_t ntargets, const double x[], size_t nsources,
                               const double y[], double K[])
{
  const size_t td = cls->entries[FMM_TYPE_VALUE], sd = cls->entries[FMM_TYPE_DENSITY];

  for (size_t i = 0; i < ntargets; i++)
    for (size_t j = 0; j < nsources; j++) {
      if (x[3 * i] != y[3 * j] || x[3 * i + 1] != y[3 * j + 1] || x[3 * i + 2] != y[3 * j + 2]) continue;
      for (size_t a = 0; a < td; a++) memset(K + ((i * td + a) * nsources + j) * sd, 0, sd * sizeof(double));
    }
}

FMMUserStrides FMMUserBlock(FMMFormula f, int ntargets, const double x[], int nsources, const double y[], int guarded,
                            double K[])
{
  const FMMUserKernel *user       = f.cls->user;
  const int            transposed = f.target == FMM_TYPE_DENSITY;
  const int            rows       = transposed ? nsources : ntargets;
  const int            columns    = transposed ? ntargets : nsources;
  const double        *at_rows    = transposed ? y : x;
  const double        *at_columns = transposed ? x : y;
  const size_t         pitch      = (size_t)columns * f.cls->entries[FMM_TYPE_DENSITY];

  user->evaluate(rows, at_rows, columns, at_columns, K, user->ctx);
  if (guarded) LeaveOutCoincident(f.cls, rows, at_rows, columns, at_columns, K);
  return transposed ? (FMMUserStrides){1, pitch} : (FMMUserStrides){pitch, 1};
}
