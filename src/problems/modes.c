/* The columns that capacitance and drag solve for, and the results that their responses give. */
#include "problems/modes.h"

/* Up to this many columns, each body's share has its own. More bodies are sampled by a few mixtures. */
#define MOST_SHARE_COLUMNS 9
#define MIXTURES           2

static double *Amplitudes(const FMMModes *m, PetscInt column, PetscInt body)
{
  return &m->amplitudes[((size_t)column * m->nbodies + body) * m->count];
}

void FMMModesEvaluate(const FMMModes *m, PetscInt column, PetscInt body, const double x[3], double value[])
{
  const double *amplitudes = Amplitudes(m, column, body);
  double        arm[3];

  if (m->bs == 1) {
    value[0] = amplitudes[0];
    return;
  }
  Subtract3(x, m->center, arm);
  Cross3(&amplitudes[3], arm, value);
  for (int d = 0; d < 3; d++) value[d] += amplitudes[d];
}

/* One of a body's modes, turning about the given point. */
static void SetMode(const FMMModes *m, PetscInt column, PetscInt body, int mode, const double about[3])
{
  double *amplitudes = Amplitudes(m, column, body), arm[3];

  amplitudes[mode] = 1;
  if (mode < 3) return;
  Subtract3(m->center, about, arm);
  Cross3(&amplitudes[3], arm, amplitudes);
}

static void FillColumns(const FMMModes *m)
{
  for (PetscInt body = 0; body < m->nbodies; body++) {
    for (int k = 0; k < m->bs; k++) {
      for (int c = 0; c < m->bs; c++) Amplitudes(m, k, body)[c] = m->bs == 1 ? 1 : m->frame[k][c];
    }
    for (int mode = 0; mode < (m->matrix_size ? m->count : 0); mode++) {
      if (m->separate) SetMode(m, m->bs + body * m->count + mode, body, mode, m->centers[body]);
      else SetMode(m, m->bs + mode, body, mode, m->center);
    }
    for (int c = 0; c < m->bs; c++) {
      if (m->share_stride) SetMode(m, m->first_share + body * m->share_stride + c, body, c, m->center);
      for (int k = 0; k < (m->sampled_shares ? MIXTURES : 0); k++)
        Amplitudes(m, m->first_share + k, body)[c] =
          (3 * FMMHashUniform((body * 3 + c) * MIXTURES + k) - 1.5) / sqrt(m->bs);
    }
  }
}

/* Returns the number of bodies that the field reaches. */
static PetscErrorCode FindCenters(PetscFMMProblem p, FMMModes *m, PetscInt *exposed)
{
  double total = 0;

  PetscFunctionBegin;
  if (!FMMProblemUsesSkin(p)) PetscCall(PetscFMMSurfaceSetUp(p->surface));
  m->nbodies = FMMProblemUsesSkin(p) ? p->skin.report.nbodies : p->surface->report.nbodies;
  PetscCall(PetscMalloc1(m->nbodies, &m->centers));
  *exposed = 0;
  for (PetscInt b = 0; b < m->nbodies; b++) {
    const double area = FMMProblemUsesSkin(p) ? p->skin.bodies[b].area : p->surface->bodies[b].area;

    Copy3(FMMProblemUsesSkin(p) ? p->skin.bodies[b].centroid : p->surface->bodies[b].centroid, m->centers[b]);
    total += area;
    for (int d = 0; d < 3; d++) m->center[d] += (m->centers[b][d] - m->center[d]) * area / total;
    *exposed += !(p->skin.report.nbodies == m->nbodies && p->skin.bodies[b].hidden);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSeparate(PetscFMMProblem p, const FMMModesClass *cls)
{
  return (PetscBool)(p->matrix == PETSC_FMM_MATRIX_SEPARATE ||
                     (p->matrix == PETSC_FMM_MATRIX_JOINT && cls->kernel->bs == 1));
}

static PetscErrorCode ModesCreate(PetscFMMProblem p, const FMMModesClass *cls, FMMModes *m)
{
  const int bs      = cls->kernel->bs;
  PetscInt  exposed = 0;

  PetscFunctionBegin;
  *m           = (FMMModes){.cls = cls, .bs = bs, .count = bs == 1 ? 1 : 6, .separate = IsSeparate(p, cls)};
  m->viscosity = cls->viscosity ? *FMMProblemValues(p, cls->viscosity) : 1;
  if (!p->periodic && p->surface->smooth && p->surface->shape == PETSC_FMM_SHAPE_SPHERE)
    m->radius = p->surface->sizes[0];
  FMMCompleteFrame(FMMProblemValues(p, &FMMDirectionParameter), m->frame);
  PetscCall(FindCenters(p, m, &exposed));
  if (p->matrix != PETSC_FMM_MATRIX_NONE) m->matrix_size = m->count * (m->separate ? m->nbodies : 1);
  m->ncolumns = m->first_share = bs + m->matrix_size;
  if (m->separate) {
    m->first_share  = bs;
    m->share_stride = m->count;
  } else if (exposed > 1) {
    m->sampled_shares = (PetscBool)(m->nbodies * bs > MOST_SHARE_COLUMNS);
    m->share_stride   = m->sampled_shares ? 0 : bs;
    m->ncolumns += m->sampled_shares ? MIXTURES : m->nbodies * bs;
  }
  FMMCallAll(FMMProblemComm(p), PetscCalloc1((size_t)m->ncolumns * m->nbodies * m->count, &m->amplitudes));
  FillColumns(m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double MatrixScale(const FMMModes *m, const double responses[], PetscInt a, PetscInt b)
{
  const double first  = fabs(responses[(size_t)a * (m->ncolumns + 1)]);
  const double second = fabs(responses[(size_t)b * (m->ncolumns + 1)]);

  return m->bs == 1 ? PetscMin(first, second) : sqrt(first) * sqrt(second);
}

static PetscBool IsShare(const FMMModes *m, PetscInt column)
{
  if (column < m->first_share) return PETSC_FALSE;
  return (PetscBool)(m->sampled_shares || (m->share_stride && (column - m->first_share) % m->share_stride < m->bs));
}

double FMMModesScale(const FMMModes *m, const double responses[], PetscInt a, PetscInt b)
{
  const PetscInt low = PetscMin(a, b), high = PetscMax(a, b);
  double         total = 0;

  if (low >= m->bs && high < m->bs + m->matrix_size) return MatrixScale(m, responses, a, b);
  if (low > 0 || (high >= m->bs && !IsShare(m, high))) return 0;
  for (int k = 0; k < m->bs; k++) total = hypot(total, responses[k]);
  return total;
}

static PetscErrorCode ReportExact(const FMMModes *m, const double total[], FMMResults *results)
{
  const double size = m->cls->sphere * m->viscosity * m->radius;
  double       exact[3], error = 0;

  PetscFunctionBegin;
  for (int c = 0; c < m->bs; c++) {
    exact[c] = size * (m->bs == 1 ? 1 : m->frame[0][c]);
    error    = hypot(error, (total[c] - exact[c]) / size);
  }
  PetscCall(FMMResultsAddRow(results, "exact", m->bs, exact));
  PetscCall(FMMResultsAddRow(results, "relative error", 1, &error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportMatrix(const FMMModes *m, const double responses[], FMMResults *results)
{
  const PetscInt n = m->matrix_size;
  FMMResult     *r;

  PetscFunctionBegin;
  if (m->bs > 1) {
    PetscCall(FMMResultsAdd(results, "center", m->separate ? m->nbodies : 1, 3, &r));
    PetscCall(PetscArraycpy(r->values, m->separate ? *m->centers : m->center, 3 * r->rows));
    r->numbered = m->separate;
  }
  PetscCall(FMMResultsAdd(results, m->cls->matrix, n, n, &r));
  r->numbered = PETSC_TRUE;
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt j = 0; j < n; j++) {
      r->values[(size_t)i * n + j] = m->cls->unit * responses[(size_t)(m->bs + i) * m->ncolumns + m->bs + j];
      r->scales[(size_t)i * n + j] = m->cls->unit * MatrixScale(m, responses, m->bs + i, m->bs + j);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMModesReport(const FMMModes *m, const double responses[], const double shares[], FMMResults *results)
{
  double     total[3] = {0}, largest = 0;
  FMMResult *r;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < m->nbodies; b++) {
    double share[3] = {0};

    for (int c = 0; c < m->bs; c++) {
      share[c] = m->cls->unit * shares[b * m->bs + c];
      total[c] += share[c];
    }
    largest = PetscMax(largest, Norm3(share));
  }
  PetscCall(FMMResultsAddRow(results, m->cls->total, m->bs, total));
  results->at[results->n - 1].measure   = FMM_BY_ROW;
  results->at[results->n - 1].scales[0] = Norm3(total);
  if (m->radius > 0) PetscCall(ReportExact(m, total, results));
  PetscCall(FMMResultsAdd(results, m->cls->share, m->nbodies, m->bs, &r));
  r->measure   = FMM_BY_ROW;
  r->redundant = (PetscBool)(m->nbodies == 1);
  for (PetscInt k = 0; k < m->nbodies * m->bs; k++) {
    r->values[k] = m->cls->unit * shares[k];
    r->scales[k] = PetscMax(largest, Norm3(total));
  }
  if (m->matrix_size) PetscCall(ReportMatrix(m, responses, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A body inside another matters only if it can differ from that one. */
PetscErrorCode FMMModesPrepare(PetscFMMProblem p, const FMMModesClass *cls, FMMSkinRequest *request)
{
  PetscFunctionBegin;
  request->interior = IsSeparate(p, cls);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixed panels on flat faces are judged by a refined solve, which shares none of their blind spots. */
static PetscErrorCode SolveAndJudge(PetscFMMProblem p, const FMMModes *m, FMMAnswer *answer)
{
  FMMAnswer      judge = {0};
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(FMMNystromSolveModes(p, m, PETSC_FALSE, answer));
  if (p->skin.report.contacts.count) PetscFunctionReturn(PETSC_SUCCESS);
  FMMProblemTry(status, FMMGalerkinSolve(p, m, answer, &judge));
  answer->error = status ? INFINITY : FMMResultsDistance(&answer->results, &judge.results) + judge.error;
  if (status) answer->obstacle = "the solve that was to judge the answer failed";
  PetscCall(FMMAnswerDestroy(&judge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PetscFMMProblem p, const FMMModesClass *cls, FMMModes *m, FMMAnswer *answer)
{
  const PetscBool needs_nodes = (PetscBool)(p->formulation == PETSC_FMM_FORMULATION_SECOND || p->coarse_tolerance > 0);

  PetscFunctionBegin;
  PetscCall(ModesCreate(p, cls, m));
  if (FMMProblemUsesSkin(p) && !needs_nodes) PetscCall(FMMGalerkinSolve(p, m, NULL, answer));
  else if (p->flat && !p->adaptive && p->estimate) PetscCall(SolveAndJudge(p, m, answer));
  else PetscCall(FMMNystromSolveModes(p, m, p->estimate, answer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMModesSolve(PetscFMMProblem p, const FMMModesClass *cls, FMMAnswer *answer)
{
  FMMModes m = {0};

  PetscFunctionBegin;
  const PetscErrorCode status = Solve(p, cls, &m, answer);

  PetscCall(PetscFree(m.centers));
  PetscCall(PetscFree(m.amplitudes));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
