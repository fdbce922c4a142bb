/* The responses of modes by Nystrom's method: one solve for the total, and one for each row of the matrix. */
#include "problems/modes.h"
#include "problems/nystrom/nystrom.h"

static FMMEquation Equation(PetscFMMProblem p, const FMMModesClass *cls)
{
  return (FMMEquation){.kernel    = cls->kernel->name,
                       .bs        = cls->kernel->bs,
                       .viscosity = cls->viscosity ? *FMMProblemValues(p, cls->viscosity) : 1,
                       .direction = FMMProblemValues(p, &FMMDirectionParameter)};
}

/* Times the single layer's coefficient, the density has the charge, force and torque of each body. */
static PetscErrorCode SolveColumn(const FMMModes *m, PetscInt column, FMMSolver *s, Vec density)
{
  const FMMPanelNodes *nodes = &s->surface->nodes;
  PetscScalar         *values;
  double               value[3];

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(s->work[0], &values));
  for (size_t i = 0; i < (size_t)nodes->n; i++) {
    FMMModesEvaluate(m, column, nodes->bodies[i], &nodes->x[3 * i], value);
    for (int c = 0; c < m->bs; c++) values[i * m->bs + c] = value[c];
  }
  PetscCall(VecRestoreArrayWrite(s->work[0], &values));
  PetscCall(FMMSolverSolve(s, s->work[0], density));
  PetscCall(VecScale(density, creal(s->answer->single)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over each body if `shares`, and otherwise against each column of the matrix. */
static PetscErrorCode Integrate(const FMMModes *m, PetscFMMSurface surface, Vec density, PetscBool shares,
                                double sums[])
{
  const FMMPanelNodes *nodes = &surface->nodes;
  const PetscScalar   *array;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(density, &array));
  for (size_t i = 0; i < (size_t)nodes->n; i++) {
    const PetscInt body    = nodes->bodies[i];
    const PetscInt first   = m->separate ? body * m->count : 0;
    double         load[3] = {0}, value[3] = {0};

    for (int c = 0; c < m->bs; c++) {
      load[c] = nodes->weights[i] * PetscRealPart(array[i * m->bs + c]);
      if (shares) sums[body * m->bs + c] += load[c];
    }
    if (shares) continue;
    for (PetscInt k = first; k < first + m->count; k++) {
      FMMModesEvaluate(m, m->bs + k, body, &nodes->x[3 * i], value);
      sums[k] += Dot3(load, value);
    }
  }
  PetscCall(VecRestoreArrayRead(density, &array));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)(shares ? m->nbodies * m->bs : m->matrix_size), MPI_DOUBLE,
                             MPI_SUM, PetscObjectComm((PetscObject)surface)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Respond(PetscFMMProblem p, const FMMModes *m, FMMSolver *s, double responses[], double shares[],
                              FMMAnswer *a)
{
  const FMMEquation equation = Equation(p, m->cls);

  PetscFunctionBegin;
  PetscCall(FMMDirichletSetUp(p, &equation, a, s));
  PetscCall(MatCreateVecs(s->A, &s->work[1], &s->work[0]));
  PetscCall(VecDuplicate(s->work[1], &a->density));
  PetscCall(SolveColumn(m, 0, s, a->density));
  PetscCall(Integrate(m, a->surface, a->density, PETSC_TRUE, shares));
  for (PetscInt column = m->bs; column < m->bs + m->matrix_size; column++) {
    PetscCall(SolveColumn(m, column, s, s->work[1]));
    PetscCall(Integrate(m, a->surface, s->work[1], PETSC_FALSE, &responses[(size_t)column * m->ncolumns + m->bs]));
  }
  PetscCall(FMMModesReport(m, responses, shares, &a->results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After the second kind: the true density's single layer is the mode itself inside the bodies, which has no flux. */
static PetscErrorCode MakeField(PetscFMMProblem p, FMMAnswer *a)
{
  const FMMModesClass *cls      = a->field_ctx;
  const FMMEquation    equation = Equation(p, cls);

  PetscFunctionBegin;
  PetscCall(VecDuplicate(a->density, &a->field));
  if (a->dipole != 0) {
    PetscScalar *given;

    PetscCall(VecGetArrayWrite(a->density, &given));
    for (size_t k = 0; k < (size_t)a->surface->nodes.n * equation.bs; k++)
      given[k] = creal(a->single) * (equation.bs == 1 ? 1 : equation.direction[k % 3]);
    PetscCall(VecRestoreArrayWrite(a->density, &given));
    PetscCall(FMMDirichletSolveForFlux(p, &equation, a, a->density, a->field));
  } else PetscCall(VecCopy(a->density, a->field));
  PetscCall(VecScale(a->field, cls->unit));
  PetscCall(PetscObjectSetName((PetscObject)a->field, cls->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PetscFMMProblem p, const void *ctx, FMMAnswer *a)
{
  const FMMModes *m = ctx;
  FMMSolver       s = {0};
  double         *responses, *shares;

  PetscFunctionBegin;
  a->make_field = MakeField;
  a->field_ctx  = m->cls;
  PetscCall(PetscCalloc2(PetscSqr((size_t)m->ncolumns), &responses, m->nbodies * m->bs, &shares));
  const PetscErrorCode status = Respond(p, m, &s, responses, shares, a);

  PetscCall(PetscFree2(responses, shares));
  PetscCall(FMMSolverDestroy(&s));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMNystromSolveModes(PetscFMMProblem p, const FMMModes *m, PetscBool estimate, FMMAnswer *a)
{
  const FMMEquation equation = Equation(p, m->cls);

  PetscFunctionBegin;
  PetscCall(FMMNystromSolve(p, &(FMMNystromTask){Solve, m, &equation, estimate}, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}
