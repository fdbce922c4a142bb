/* From ladders to Cartesian derivatives, and from those and a source's jets to the jets of its fields. */
#include "plan/ewald/split.h"
#include <complex.h>

static int FindDerivative(FMMEwald ewald, const int powers[3])
{
  for (int i = 0; i < ewald->counts[FMM_EWALD_ORDER]; i++)
    if (!memcmp(ewald->derivatives[i].powers, powers, 3 * sizeof(int))) return i;
  return 0;
}

static int Neighbor(FMMEwald ewald, const FMMDerivative *from, int axis, int step)
{
  int powers[3] = {from->powers[0], from->powers[1], from->powers[2]};

  powers[axis] += step;
  return FindDerivative(ewald, powers);
}

/* Each derivative is a lower one along none but earlier axes, taken once more: that is the order of a jet. */
void FMMEwaldListDerivatives(FMMEwald ewald)
{
  FMMDerivative *list = ewald->derivatives;
  int            n    = 1;

  ewald->counts[0] = 1;
  for (int order = 1; order <= FMM_EWALD_ORDER; order++) {
    for (int axis = 0; axis < ewald->cell.dim; axis++)
      for (int i = order > 1 ? ewald->counts[order - 2] : 0; i < ewald->counts[order - 1]; i++) {
        if (list[i].axis > axis) continue;
        list[n]      = list[i];
        list[n].axis = axis;
        list[n++].powers[axis]++;
      }
    ewald->counts[order] = n;
  }
  for (int i = 0; i < n; i++)
    for (int axis = 0; axis < 3; axis++) {
      list[i].less[axis] = Neighbor(ewald, &list[i], axis, -1);
      list[i].more[axis] = Neighbor(ewald, &list[i], axis, 1);
    }
  for (int a = 0; a < ewald->jets[0]; a++)
    for (int b = 0; b < ewald->jets[1]; b++) {
      const int *p = list[a].powers, *q = list[b].powers;

      ewald->sums[a][b] = FindDerivative(ewald, (int[]){p[0] + q[0], p[1] + q[1], p[2] + q[2]});
    }
}

/* The analyzer cannot see that the tables below are filled as far as they are read. */
/* NOLINTBEGIN(clang-analyzer-core.uninitialized.Assign, clang-analyzer-core.UndefinedBinaryOperatorResult) */

/* McMurchie and Davidson's recurrence: a derivative of one rung is r times the next rung, and Leibniz's rule. */
static void AddRadial(FMMEwald ewald, const FMMLadder *ladder, const double r[3], FMMCoupling *sum)
{
  double table[FMM_EWALD_ORDER][FMM_EWALD_DERIVATIVES];

  for (int n = ewald->order; n >= 0; n--) {
    table[n][0] = ladder->rungs[n + 1];
    for (int i = 1; i < ewald->counts[ewald->order - n]; i++) {
      const int            axis  = ewald->derivatives[i].axis;
      const int            less  = ewald->derivatives[i].less[axis];
      const FMMDerivative *lower = &ewald->derivatives[less];

      table[n][i] = r[axis] * table[n + 1][less] + lower->powers[axis] * table[n + 1][lower->less[axis]];
    }
  }
  for (int i = 0; i < ewald->counts[ewald->order]; i++) {
    sum->green[i] += table[0][i];
    if (!ewald->formula.cls->moments) continue;
    for (int d = 0; d < 3; d++) sum->moment[d][i] += r[d] * table[0][i];
  }
}

/* Leaving out the term at distance zero leaves out its long part too, which the series includes. */
void FMMEwaldSetSelf(FMMEwald ewald)
{
  FMMEwaldSetDistance(ewald, ewald->cell.dim, 0);
  FMMLadder ladder = FMMEwaldLongPart(ewald, ewald->cell.dim, ewald->modes.at);

  for (int rung = 0; rung <= FMM_EWALD_ORDER; rung++) ladder.rungs[rung] *= -1;
  AddRadial(ewald, &ladder, (double[3]){0}, &ewald->self);
}

static void AddImage(FMMEwald ewald, const double r[3], FMMCoupling *sum)
{
  const double distance2 = r[0] * r[0] + r[1] * r[1] + r[2] * r[2];

  if (distance2 == 0) {
    for (int i = 0; i < ewald->counts[ewald->order]; i++) sum->green[i] += ewald->self.green[i];
  } else if (distance2 < PetscSqr(ewald->cutoff)) {
    const FMMLadder ladder = FMMEwaldShortPart(ewald, distance2);

    AddRadial(ewald, &ladder, r, sum);
  }
}

void FMMEwaldSeparation(FMMEwald ewald, const double x[], const double y[], double r[3])
{
  const FMMUnitCell *given     = &ewald->given;
  double             counts[3] = {0, 0, 0};

  FMMUnitCellSubtract(given, x, y, counts, r);
  for (int a = 0; a < given->n; a++) counts[a] = round(FMMUnitCellCoordinate(given, a, r));
  if (counts[0] != 0 || counts[1] != 0 || counts[2] != 0) {
    const double slack = FMMUnitCellSlack(given, x) + FMMUnitCellSlack(given, y);

    FMMUnitCellSubtract(given, x, y, counts, r);
    if (fabs(r[0]) <= slack && fabs(r[1]) <= slack && fabs(r[2]) <= slack) r[0] = r[1] = r[2] = 0;
  }
  for (int d = 0; d < 3; d++) r[d] *= ewald->scale;
}

void FMMEwaldAddImages(FMMEwald ewald, const double r[3], FMMCoupling *sum)
{
  const FMMUnitCell *cell   = &ewald->cell;
  int                low[3] = {0, 0, 0}, high[3] = {0, 0, 0};

  for (int a = 0; a < cell->n; a++) {
    const double periods = FMMUnitCellCoordinate(cell, a, r);

    low[a]  = (int)ceil(periods - ewald->reach[a]);
    high[a] = (int)floor(periods + ewald->reach[a]);
  }
  for (int i = low[0]; i <= high[0]; i++)
    for (int j = low[1]; j <= high[1]; j++)
      for (int k = low[2]; k <= high[2]; k++) {
        double image[3];

        for (int d = 0; d < 3; d++)
          image[d] = r[d] - (i * cell->axes[0][d] + j * cell->axes[1][d] + k * cell->axes[2][d]);
        AddImage(ewald, image, sum);
      }
}

void FMMEwaldSetPhases(FMMEwald ewald, const double coordinates[3])
{
  for (int a = 0; a < ewald->cell.n; a++) {
    const double angle  = 2 * PETSC_PI * (coordinates[a] - round(coordinates[a]));
    const double cosine = cos(angle), sine = sin(angle);
    double      *phase = ewald->phases[a];

    phase[0] = 1;
    phase[1] = 0;
    for (int i = 0; i < ewald->highest[a]; i++, phase += 2) {
      phase[2] = phase[0] * cosine - phase[1] * sine;
      phase[3] = phase[0] * sine + phase[1] * cosine;
    }
  }
}

static double complex PhaseOf(FMMEwald ewald, const FMMMode *mode)
{
  double re = mode->weight, im = 0;

  for (int a = 0; a < ewald->cell.n; a++) {
    const double *phase = ewald->phases[a] + 2 * (size_t)abs(mode->index[a]);
    const double  sine  = mode->index[a] < 0 ? -phase[1] : phase[1];
    const double  next  = re * phase[0] - im * sine;

    im = re * sine + im * phase[0];
    re = next;
  }
  return __builtin_complex(re, im);
}

/* In two open directions, the zero mode's grad C is rho (G + 1 / 4 pi), by the choice of the constant in B. */
static void AddLogarithmsConstant(FMMEwald ewald, const FMMMode *mode, const double rho[3], FMMCoupling *sum)
{
  const double constant = mode->weight / (4 * PETSC_PI);

  for (int d = 0; d < 3; d++) {
    sum->moment[d][0] += constant * rho[d];
    if (!ewald->order) continue;
    for (int e = 0; e < 3; e++) sum->moment[d][1 + e] += constant * ewald->projector[d][e];
  }
}

/*
  The same recurrence for exp(i k . r) f(|rho|), where rho is r's projection. Row 0 of the table is C's, and 1 is G's.
*/
void FMMEwaldAddMode(FMMEwald ewald, const FMMMode *mode, const double rho[3], FMMCoupling *real,
                     FMMCoupling *imaginary)
{
  const int            dim     = ewald->cell.dim;
  const int            open    = dim - ewald->cell.n;
  const int            moments = ewald->formula.cls->moments;
  const FMMLadder      ladder  = FMMEwaldLongPart(ewald, open, mode);
  const double complex phase   = PhaseOf(ewald, mode);
  double complex       table[FMM_EWALD_ORDER + 1][FMM_EWALD_DERIVATIVES];

  for (int n = open ? ewald->order + 1 : 1; n >= !moments; n--) {
    table[n][0] = ladder.rungs[n] * phase;
    for (int i = 1; i < ewald->counts[ewald->order + 1 - n]; i++) {
      const int            axis  = ewald->derivatives[i].axis;
      const int            less  = ewald->derivatives[i].less[axis];
      const FMMDerivative *lower = &ewald->derivatives[less];

      table[n][i] = mode->k[axis] * __builtin_complex(-cimag(table[n][less]), creal(table[n][less]));
      if (!open) continue;
      table[n][i] += rho[axis] * table[n + 1][less];
      for (int d = 0; d < dim; d++)
        table[n][i] += lower->powers[d] * ewald->projector[axis][d] * table[n + 1][lower->less[d]];
    }
  }
  for (int i = 0; i < ewald->counts[ewald->order]; i++) {
    const FMMDerivative *derivative = &ewald->derivatives[i];

    real->green[i] += creal(table[1][i]);
    if (imaginary) imaginary->green[i] += cimag(table[1][i]);
    if (!moments) continue;
    /* r_d times a derivative of G is that derivative of r_d G, less the term of Leibniz's rule. */
    for (int d = 0; d < dim; d++) {
      const double complex moment =
        table[0][derivative->more[d]] - derivative->powers[d] * table[1][derivative->less[d]];

      real->moment[d][i] += creal(moment);
      if (imaginary) imaginary->moment[d][i] += cimag(moment);
    }
  }
  if (moments && open == 2 && mode->decay == 0) AddLogarithmsConstant(ewald, mode, rho, real);
}

/* NOLINTEND(clang-analyzer-core.uninitialized.Assign, clang-analyzer-core.UndefinedBinaryOperatorResult) */

void FMMEwaldAddModes(FMMEwald ewald, const double r[3], FMMCoupling *sum)
{
  const FMMUnitCell *cell = &ewald->cell;
  double             coordinates[3], rho[3] = {0, 0, 0};

  for (int a = 0; a < 3; a++) {
    coordinates[a] = FMMUnitCellCoordinate(cell, a, r);
    for (int d = 0; d < 3; d++) rho[a] += ewald->projector[a][d] * r[d];
  }
  FMMEwaldSetPhases(ewald, coordinates);
  FMMEwaldSetDistance(ewald, cell->dim - cell->n, rho[0] * rho[0] + rho[1] * rho[1] + rho[2] * rho[2]);
  for (PetscInt m = 0; m < ewald->modes.n; m++) FMMEwaldAddMode(ewald, &ewald->modes.at[m], rho, sum, NULL);
}

/* A derivative with respect to the source is minus that with respect to r. */
void FMMEwaldSourceJets(FMMEwald ewald, const FMMCallerPoints *sources, size_t j, const double q[], FMMJets jets)
{
  const FMMJetPoint point = FMMJetPointMake(ewald->cell.dim, sources->normals, j);

  memset(jets, 0, sizeof(FMMJets));
  FMMJetsOfEntries(&ewald->source, &point, q, jets);
  for (int field = 0; field < FMMFieldCount(ewald->formula); field++)
    for (int d = 0; d < ewald->cell.dim; d++) jets[field][1 + d] *= -1;
}

/* Seen from the target, a source lies at -r: that is its lever in the field of moments. */
void FMMEwaldCouple(FMMEwald ewald, const FMMCoupling *coupling, const FMMJets source, FMMJets fields)
{
  const FMMFormula f = ewald->formula;

  for (int field = 0; field < FMMFieldCount(f); field++) {
    const PetscBool has_lever = (PetscBool)(f.cls->moments && !FMMFieldIsMoment(f, field));

    for (int a = 0; a < ewald->jets[0]; a++) {
      if (source[field][a] == 0) continue;
      for (int b = 0; b < ewald->jets[1]; b++) {
        fields[field][b] += source[field][a] * coupling->green[ewald->sums[a][b]];
        if (has_lever) fields[ewald->cell.dim][b] -= source[field][a] * coupling->moment[field][ewald->sums[a][b]];
      }
    }
  }
}

void FMMEwaldTargetOfJets(FMMEwald ewald, const FMMCallerPoints *targets, size_t i, const FMMJets jets, double u[])
{
  const FMMJetPoint point = FMMJetPointMake(ewald->cell.dim, targets->normals, i);

  memset(u, 0, ewald->target.entries * sizeof(double));
  FMMEntriesOfJets(&ewald->target, &point, jets, u);
}
