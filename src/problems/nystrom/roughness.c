/*
  Where a density's last terms on a panel are large, its error is. They point to the panels to cut; they do not size the
  error.
*/
#include "problems/nystrom/nystrom.h"

/*
  Symmetry may hide the last term, so the one before stands in for the next, with this share of its square; a linear one
  with less.
*/
#define NEXT_TERM 0.1

/* The weights that give the last two coefficients, in the polynomials that are orthonormal on a rule's nodes. */
typedef struct {
  double weights[FMM_MAX_PANEL_ORDER], last[FMM_MAX_PANEL_ORDER], before[FMM_MAX_PANEL_ORDER];
} Tail;

/* By Stieltjes' recurrence. */
static Tail TailOf(const FMMPanelBasis *basis, int rule)
{
  const int     n    = basis->order;
  const double *x    = basis->rules[rule].x;
  Tail          t    = {0};
  double        norm = 0;

  for (int i = 0; i < n; i++) {
    t.weights[i] = basis->weight[rule][i] * (rule ? 1 + x[i] : 1) / 2;
    t.last[i]    = 1;
  }
  for (int degree = 1; degree < n; degree++) {
    double mean = 0, square = 0;

    for (int i = 0; i < n; i++) mean += t.weights[i] * x[i] * t.last[i] * t.last[i];
    for (int i = 0; i < n; i++) {
      const double next = (x[i] - mean) * t.last[i] - norm * t.before[i];

      t.before[i] = t.last[i];
      t.last[i]   = next;
      square += t.weights[i] * next * next;
    }
    norm = sqrt(square);
    for (int i = 0; i < n; i++) t.last[i] /= norm;
  }
  return t;
}

/* The mean squares of the two terms, and their mean product. A node has `width` reals. */
static void Analyze(const Tail *along, const Tail *across, int order, int direction, size_t width,
                    const double values[], double sums[3])
{
  sums[0] = sums[1] = sums[2] = 0;
  for (size_t c = 0; c < width; c++) {
    for (int line = 0; line < order; line++) {
      double last = 0, before = 0;

      for (int i = 0; i < order; i++) {
        const double value = along->weights[i] * values[(direction ? line * order + i : i * order + line) * width + c];

        last += along->last[i] * value;
        before += along->before[i] * value;
      }
      sums[0] += across->weights[line] * last * last;
      sums[1] += across->weights[line] * before * before;
      sums[2] += across->weights[line] * last * before;
    }
  }
}

/*
  A single layer's density has its energy in H^(-1/2), and a double layer's in H^(1/2). That norm would blame a narrow
  strip, however narrow, for the step that a coarse neighbour leaves in it; so it is weakened to H^(1/4).
*/
PetscErrorCode FMMAnswerAddRoughness(FMMAnswer *a, Vec density, PetscBool second_kind)
{
  const PetscFMMSurface s     = a->surface;
  const int             order = s->nodes.basis.order, nodes = order * order;
  const Tail            tails[2] = {TailOf(&s->nodes.basis, 0), TailOf(&s->nodes.basis, 1)};
  const PetscScalar    *array;
  FMMRoughness         *mine;
  PetscInt              n;
  double                totals[3] = {0}; /* for the last term, the one before, and the error */

  PetscFunctionBegin;
  if (!a->roughness) PetscCall(PetscCalloc1(s->panels.n + 1, &a->roughness));
  PetscCall(PetscCalloc1(s->panels.n, &mine));
  PetscCall(VecGetLocalSize(density, &n));
  PetscCall(VecGetArrayRead(density, &array));
  for (PetscInt k = 0; k < s->panels.n; k++) {
    const size_t width    = n / s->nodes.n * sizeof(PetscScalar) / sizeof(double);
    const Tail  *rules[2] = {&tails[s->panels.panels[k].collapsed], &tails[0]};
    FMMPatch     patch;
    FMMOutline   outline;
    double       area = 0, sums[3];

    FMMPanelsGetPatch(&s->panels, k, &patch);
    FMMOutlineCreate(&patch, &outline);
    for (int i = 0; i < nodes; i++) area += s->nodes.weights[(size_t)k * nodes + i];
    for (int d = 0; d < 2; d++) {
      const double weight = second_kind ? area / sqrt(outline.longest[d]) : area * outline.longest[d];

      Analyze(rules[d], rules[1 - d], order, d, width, (const double *)array + (size_t)k * nodes * width, sums);
      mine[k].error[d] = weight * (sums[0] + (order > 3 ? NEXT_TERM : PetscSqr(NEXT_TERM)) * sums[1]);
      mine[k].lean[d]  = sums[0] + sums[1] > 0 ? mine[k].error[d] * 2 * sums[2] / (sums[0] + sums[1]) : 0;
      totals[0] += weight * sums[0];
      totals[1] += weight * sums[1];
      totals[2] += mine[k].error[d];
    }
  }
  PetscCall(VecRestoreArrayRead(density, &array));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 3, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)s)));
  if (totals[1] > 0) a->decay = PetscMax(a->decay, sqrt(totals[0] / totals[1]));
  for (PetscInt k = 0; k < (totals[2] > 0 ? s->panels.n : 0); k++) {
    for (int d = 0; d < 2; d++) {
      a->roughness[k].error[d] += mine[k].error[d] / totals[2];
      a->roughness[k].lean[d] += mine[k].lean[d] / totals[2];
    }
  }
  PetscCall(PetscFree(mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}
