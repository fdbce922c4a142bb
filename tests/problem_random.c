// run: 1 -count 6
// run: 3 -from 6 -count 2
// run: 1 -from 8 -count 40
/*
  Random boxes and sheets, stacked with random gaps and turns: symmetry, signs, and the estimate against a tighter run.
*/
#include "../examples/common/distribution.h"
#include "support/boxes.h"
#include "support/check.h"

#define SEED       7
#define MAX_BODIES 3
#define LOOSE      2e-2
#define TIGHT      2e-3

static PetscReal Between(PetscInt trial, int *draws, PetscReal low, PetscReal high)
{
  return low * pow(high / low, Uniform(SEED, trial, (*draws)++));
}

/* Bodies that move keep wider gaps, or their shares would take minutes. Returns their number. */
static PetscInt Stack(PetscInt trial, PetscBool drag, Boxes *b)
{
  const PetscInt n     = drag ? 2 : 2 + trial % 2;
  PetscReal      floor = 0;
  int            draws = 0;

  b->n = 0;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt  first  = b->n;
    const PetscReal length = Between(trial, &draws, k ? 0.2 : 1, k ? 1 : 4),
                    width  = length * Between(trial, &draws, 0.15, 1);
    const PetscReal x      = Between(trial, &draws, 0.05, 0.4) - length / 2,
                    y      = Between(trial, &draws, 0.02, 0.1) - width / 2;
    const PetscReal height = Between(trial, &draws, 1e-3, 1), thickness = height < 0.01 ? 0 : height;
    const PetscReal bounds[] = {x, x + length, y, y + width, floor, floor + thickness};

    if (thickness > 0) BoxesAdd(b, bounds);
    else BoxesAddSheet(b, bounds, 2 + (int)k);
    BoxesTurn(b, first, 2, Between(trial, &draws, 1, 7));
    floor += thickness + Between(trial, &draws, drag ? 0.1 : 2e-3, 0.5);
  }
  BoxesTurn(b, 0, 0, Between(trial, &draws, 1, 7));
  return n;
}

typedef struct {
  PetscReal total[3], shares[MAX_BODIES * 3], matrix[36], estimate;
} Answer;

static PetscErrorCode Solve(PetscFMMProblem p, PetscBool drag, PetscInt n, PetscReal accuracy, Answer *a)
{
  const int bs = drag ? 3 : 1;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemSetAccuracy(p, accuracy));
  PetscCall(PetscFMMProblemSolve(p));
  *a = (Answer){.estimate = EstimatedError(p)};
  for (int k = 0; k < bs; k++) a->total[k] = ResultEntry(p, drag ? "drag" : "capacitance", k);
  for (int k = 0; k < n * bs; k++) a->shares[k] = ResultEntry(p, drag ? "force on body" : "charge on body", k);
  for (int k = 0; k < (drag ? 36 : n * n); k++)
    a->matrix[k] = ResultEntry(p, drag ? "resistance matrix" : "capacitance matrix", k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trial(PetscInt trial, Boxes *b)
{
  const PetscBool drag = (PetscBool)(trial % 5 == 4);
  const PetscInt  n = Stack(trial, drag, b), size = drag ? 6 : n;
  PetscFMMProblem p;
  Answer          loose, tight;
  PetscReal       error = 0, asymmetry = 0;
  PetscBool       signs = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(BoxesCreateProblem(b, drag ? PETSCFMMDRAG : PETSCFMMCAPACITANCE, PETSC_FMM_MATRIX_JOINT, &p));
  PetscCall(Solve(p, drag, n, LOOSE, &loose));
  PetscCall(Solve(p, drag, n, drag ? 2 * TIGHT : TIGHT, &tight));
  PetscCall(PetscFMMProblemDestroy(&p));
  const PetscReal total = hypot(hypot(tight.total[0], tight.total[1]), tight.total[2]);

  for (int k = 0; k < 3; k++) error = Worse(error, fabs(loose.total[k] - tight.total[k]) / total);
  for (int k = 0; k < 3 * MAX_BODIES; k++) error = Worse(error, fabs(loose.shares[k] - tight.shares[k]) / total);
  for (PetscInt i = 0; i < size; i++) {
    for (PetscInt j = 0; j < size; j++) {
      const PetscReal first = tight.matrix[i * (size + 1)], second = tight.matrix[j * (size + 1)];
      const PetscReal scale = drag ? sqrt(first * second) : PetscMin(first, second), entry = loose.matrix[i * size + j];

      error     = Worse(error, fabs(entry - tight.matrix[i * size + j]) / scale);
      asymmetry = Worse(asymmetry, fabs(entry - loose.matrix[j * size + i]) / scale);
      if (i == j ? entry <= 0 : !drag && entry > 0) signs = PETSC_FALSE;
    }
    if (!drag && tight.shares[i] < -TIGHT * total) signs = PETSC_FALSE;
  }
  PetscCall(Check(signs && asymmetry < 1e-12, "%s %" PetscInt_FMT " has a symmetric matrix, and the right signs",
                  drag ? "drag" : "capacitance", trial));
  PetscCall(
    Check(error <= LOOSE && loose.estimate <= LOOSE && error <= 2 * loose.estimate && tight.estimate <= 2 * TIGHT,
          "  its error is %.1e, and the estimate %.1e", error, loose.estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Boxes boxes;
  PetscInt     from = 0, count = 1;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-from", &from, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  for (PetscInt trial = from; trial < from + count; trial++) PetscCall(Trial(trial, &boxes));
  PetscCall(PetscFinalize());
  return 0;
}
