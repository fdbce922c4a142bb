// run: 1,3 -malloc_dump
/* PetscFMMProblem as an object: its settings, monitors, results and solution; what it warns of, and what it refuses. */
#include "bie_check.h"
#include "support/boxes.h"

#define CUBE 0.66067815409957

static PetscErrorCode CountSteps(PETSC_UNUSED PetscFMMProblem p, PetscInt step, PetscInt unknowns,
                                 PETSC_UNUSED PetscReal error, void *ctx)
{
  PetscInt *seen = ctx;

  seen[0] = step;
  seen[1] = unknowns;
  return PETSC_SUCCESS;
}

static PetscErrorCode Settings(PetscFMMProblem p)
{
  PetscFMMSurface     surface;
  PetscFMMProblemType type;
  PetscFMMPanels      panels;
  PetscFMMFormulation formulation;
  PetscFMMBoundary    boundary;
  PetscFMMMatrix      matrix;
  PetscBool           pattern, estimate;
  PetscReal           accuracy, coarse;
  const PetscReal    *direction, *k;
  PetscInt            most;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetSurface(p, &surface));
  PetscCall(PetscFMMSurfaceSetOptionsPrefix(surface, "my_"));
  PetscCall(PetscOptionsInsertString(
    NULL, "-my_fmm_problem_type scatter -my_fmm_problem_direction 0,3,4 -my_mat_fmm_wavenumber 2,1 "
          "-my_fmm_problem_accuracy 0.01 -my_fmm_problem_panels fixed -my_fmm_problem_max_unknowns 99 "
          "-my_fmm_problem_estimate 0 -my_fmm_problem_formulation second -my_fmm_problem_coarse_tol 0.001 "
          "-my_fmm_problem_boundary hard -my_fmm_problem_pattern -my_fmm_problem_matrix joint"));
  PetscCall(PetscFMMProblemSetFromOptions(p));
  PetscCall(PetscFMMProblemGetType(p, &type));
  PetscCall(PetscFMMProblemGetParameter(p, "direction", NULL, &direction));
  PetscCall(PetscFMMProblemGetParameter(p, "wavenumber", NULL, &k));
  PetscCall(PetscFMMProblemGetBoundary(p, &boundary));
  PetscCall(PetscFMMProblemGetPattern(p, &pattern));
  PetscCall(PetscFMMProblemGetMatrix(p, &matrix));
  PetscCall(Check(!strcmp(type, PETSCFMMSCATTER) && fabs(direction[2] - 0.8) < 1e-15 && k[0] == 2 && k[1] == 1 &&
                    boundary == PETSC_FMM_BOUNDARY_HARD && pattern && matrix == PETSC_FMM_MATRIX_JOINT,
                  "options say what the problem is"));
  PetscCall(PetscFMMProblemGetAccuracy(p, &accuracy));
  PetscCall(PetscFMMProblemGetPanels(p, &panels));
  PetscCall(PetscFMMProblemGetMaxUnknowns(p, &most));
  PetscCall(PetscFMMProblemGetEstimate(p, &estimate));
  PetscCall(PetscFMMProblemGetFormulation(p, &formulation));
  PetscCall(PetscFMMProblemGetCoarseTolerance(p, &coarse));
  PetscCall(Check(accuracy == 0.01 && panels == PETSC_FMM_PANELS_FIXED && most == 99 && !estimate &&
                    formulation == PETSC_FMM_FORMULATION_SECOND && coarse == 0.001,
                  "and how it is solved"));
  REFUSED(PetscFMMProblemSolve(p), "no capacitance or resistance matrix");
  REFUSED(PetscFMMProblemGetError(p, &accuracy, NULL), "PetscFMMProblemSolve() first");
  REFUSED(PetscFMMProblemSetType(p, "heat"), "capacitance, drag, scatter");
  REFUSED(PetscFMMProblemSetAccuracy(p, 0), "accuracy must be");
  REFUSED(PetscFMMProblemSetParameter(p, "viscosity", 1, (PetscReal[]){1}), "no parameter");
  REFUSED(PetscFMMProblemSetParameter(p, "direction", 2, (PetscReal[]){1, 0}), "three finite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last component's, or with bs = 0 that of a traction along the normal. */
static PetscErrorCode IntegrateSolution(PetscFMMProblem p, int bs, PetscReal *sum)
{
  PetscFMMSurface    surface;
  const PetscReal   *weights, *normals;
  const PetscScalar *values;
  PetscInt           n;
  Vec                field;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetSolution(p, &surface, &field));
  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, NULL, &normals, &weights, NULL));
  PetscCall(VecGetArrayRead(field, &values));
  *sum = 0;
  for (PetscInt i = 0; i < n; i++) {
    if (bs) *sum += weights[i] * PetscRealPart(values[i * bs + bs - 1]);
    else
      for (int d = 0; d < 3; d++) *sum += weights[i] * normals[3 * i + d] * PetscRealPart(values[3 * i + d]);
  }
  PetscCall(VecRestoreArrayRead(field, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sum, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Results(PetscFMMProblem p)
{
  PetscInt    seen[2] = {0, 0}, unknowns;
  PetscReal   sum, error;
  PetscBool   reached;
  const char *names[3];

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemMonitorSet(p, CountSteps, seen));
  PetscCall(PetscFMMProblemSolve(p));
  PetscCall(PetscFMMProblemMonitorSet(p, NULL, NULL));
  PetscCall(PetscFMMProblemGetCounts(p, NULL, &unknowns, NULL));
  PetscCall(Check(seen[0] > 0 && seen[1] == unknowns, "a monitor sees the steps of refinement"));
  for (int k = 0; k < 3; k++) PetscCall(PetscFMMProblemGetResultName(p, k, &names[k]));
  PetscCall(Check(!strcmp(names[0], "capacitance") && !strcmp(names[1], "charge on body") && !names[2],
                  "the results are listed"));
  REFUSED(PetscFMMProblemGetResult(p, "drag", NULL, NULL, NULL), "this solve gave capacitance");
  REFUSED(PetscFMMProblemComputeAmplitudes(p, 0, NULL, NULL), "no far field");
  PetscCall(IntegrateSolution(p, 1, &sum));
  PetscCall(
    Check(fabs(sum / ResultEntry(p, "capacitance", 0) - 1) < 1e-10, "the charge density sums to the capacitance"));

  PetscCall(PetscFMMProblemSetFormulation(p, PETSC_FMM_FORMULATION_SECOND));
  PetscCall(PetscFMMProblemSolve(p));
  error = fabs(ResultEntry(p, "capacitance", 0) / CUBE - 1);
  PetscCall(Check(error <= 2 * EstimatedError(p) && EstimatedError(p) <= 5e-3,
                  "the second kind refines too: its error is %.1e, and the estimate %.1e", error, EstimatedError(p)));
  PetscCall(PetscFMMProblemSetFormulation(p, PETSC_FMM_FORMULATION_AUTO));

  PetscCall(PetscFMMProblemSetType(p, PETSCFMMDRAG));
  PetscCall(PetscFMMProblemSetParameter(p, "viscosity", 1, (PetscReal[]){3}));
  PetscCall(PetscFMMProblemSolve(p));
  PetscCall(IntegrateSolution(p, 3, &sum));
  PetscCall(Check(fabs(sum / (3 * 12.71) - 1) < 5e-3 && fabs(sum / ResultEntry(p, "drag", 2) - 1) < 1e-10,
                  "the traction sums to the drag, at another viscosity"));
  PetscCall(IntegrateSolution(p, 0, &sum));
  PetscCall(Check(fabs(sum) < 0.02 * 3 * 12.71, "  and its pressure sums to %.2g, for none by symmetry", sum));

  PetscCall(PetscFMMProblemSetType(p, PETSCFMMCAPACITANCE));
  PetscCall(PetscFMMProblemSetAccuracy(p, 1e-5));
  PetscCall(PetscFMMProblemSetMaxUnknowns(p, 100));
  PetscCall(PetscFMMProblemSolve(p));
  PetscCall(PetscFMMProblemGetError(p, &error, &reached));
  PetscCall(PetscFMMProblemGetCounts(p, NULL, &unknowns, NULL));
  PetscCall(Check(!reached && unknowns <= 100 && fabs(ResultEntry(p, "capacitance", 0) / CUBE - 1) <= 2 * error,
                  "a limit on unknowns gives an honest estimate, which falls short"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More bodies than have columns of their own. */
static PetscErrorCode ManyShares(Boxes *b)
{
  const int       n = 11;
  PetscFMMProblem p;
  PetscReal       sampled[11], error = 0;

  PetscFunctionBeginUser;
  b->n = 0;
  for (int k = 0; k < n; k++) BoxesAddSheet(b, (PetscReal[]){0, 1 + 0.1 * k, 0, 1, 0.7 * k, 0.7 * k}, 1);
  PetscCall(BoxesCreateProblem(b, PETSCFMMCAPACITANCE, PETSC_FMM_MATRIX_NONE, &p));
  PetscCall(PetscFMMProblemSolve(p));
  const PetscReal estimate = EstimatedError(p);

  for (int k = 0; k < n; k++) sampled[k] = ResultEntry(p, "charge on body", k);
  PetscCall(PetscFMMProblemSetMatrix(p, PETSC_FMM_MATRIX_SEPARATE));
  PetscCall(PetscFMMProblemSolve(p));
  for (int k = 0; k < n; k++)
    error = Worse(error, fabs(sampled[k] - ResultEntry(p, "charge on body", k)) / ResultEntry(p, "capacitance", 0));
  PetscCall(
    Check(error <= estimate && estimate <= 5e-3, "the shares of many bodies agree with their matrix to %.1e", error));
  PetscCall(PetscFMMProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Boxes    boxes;
  PetscFMMProblem p;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  BoxesAdd(&boxes, (PetscReal[]){0, 1, 0, 1, 0, 1});
  for (int k = 0; k < 2; k++) {
    PetscCall(BoxesCreateProblem(&boxes, PETSCFMMCAPACITANCE, PETSC_FMM_MATRIX_NONE, &p));
    PetscCall(k ? Results(p) : Settings(p));
    PetscCall(PetscFMMProblemDestroy(&p));
  }
  PetscCall(ManyShares(&boxes));
  PetscCall(PetscFinalize());
  return 0;
}
