/* The inner loops of quadrature: points of a patch line by line, then kernel times basis as one matrix product. */
#include "bie/quadrature/quadrature.h"
#include <petscblaslapack.h>

/* A patch's polynomial along a line, and that of its derivative across. */
typedef struct {
  double along[FMM_MAX_PATCH_TERMS][4], across[FMM_MAX_PATCH_TERMS][4];
} Curve;

/* Two terms at a time, to hide the latency of Horner's scheme. */
FMM_INLINE void FixParameter(const FMMPatch *patch, int fixed, double s, Curve *curve)
{
  const int terms = patch->terms[1 - fixed], last = patch->terms[fixed] - 1;

  for (int j = 0; j < terms; j += 2) {
    const int next     = PetscMin(j + 1, terms - 1);
    FMMQuad   value[2] = {FMM_QUAD_AT(fixed ? patch->c[j][last] : patch->c[last][j]), FMM_QUAD_AT(fixed ? patch->c[next][last] : patch->c[last][next])},
            slope[2]   = {{0}};

    for (int i = last - 1; i >= 0; i--) {
      slope[0] = slope[0] * s + value[0];
      slope[1] = slope[1] * s + value[1];
      value[0] = value[0] * s + FMM_QUAD_AT(fixed ? patch->c[j][i] : patch->c[i][j]);
      value[1] = value[1] * s + FMM_QUAD_AT(fixed ? patch->c[next][i] : patch->c[i][next]);
    }
    FMM_QUAD_AT(curve->along[j])     = value[0];
    FMM_QUAD_AT(curve->across[j])    = slope[0];
    FMM_QUAD_AT(curve->along[next])  = value[1];
    FMM_QUAD_AT(curve->across[next]) = slope[1];
  }
}

FMM_INLINE void AddLine(FMMRule *rule, const FMMPatch *patch, int fixed, FMMWindow window, FMMLine line)
{
  const int    free = 1 - fixed, last = patch->terms[free] - 1, first = rule->n;
  const double sign = fixed ? -1 : 1;
  Curve        curve;

  FixParameter(patch, fixed, line.s, &curve);
  for (int k = 0; k < line.n; k += FMM_LANES) {
    const FMMLanes t = FMM_LANES_AT(&line.t[k]) * line.scale, zero = 0 * t;
    FMMLanes       y[3], a[3], b[3];

    FMM_UNROLL
    for (int d = 0; d < 3; d++) {
      a[d] = curve.across[last][d] * t + curve.across[last - 1][d];
      b[d] = curve.along[last][d] + zero;
      y[d] = b[d] * t + curve.along[last - 1][d];
    }
    for (int j = last - 2; j >= 0; j--) {
      FMM_UNROLL
      for (int d = 0; d < 3; d++) {
        a[d] = a[d] * t + curve.across[j][d];
        b[d] = b[d] * t + y[d];
        y[d] = y[d] * t + curve.along[j][d];
      }
    }
    FMM_UNROLL
    for (int d = 0; d < 3; d++) {
      FMM_LANES_AT(&rule->y[d][first + k])       = y[d];
      FMM_LANES_AT(&rule->normals[d][first + k]) = (a[(d + 1) % 3] * b[(d + 2) % 3] - a[(d + 2) % 3] * b[(d + 1) % 3]) * sign;
    }
    FMM_LANES_AT(&rule->weights[first + k])  = FMM_LANES_AT(&line.w[k]) * line.factor;
    FMM_LANES_AT(&rule->t[free][first + k])  = window.center[free] + window.half[free] * t;
    FMM_LANES_AT(&rule->t[fixed][first + k]) = window.center[fixed] + window.half[fixed] * line.s + zero;
  }
  rule->n = first + line.n;
}

FMM_VECTORIZED static void AddLineEitherWay(FMMRule *rule, const FMMPatch *patch, const FMMWindow *window, const FMMLine *line)
{
  if (line->fixed) AddLine(rule, patch, 1, *window, *line);
  else AddLine(rule, patch, 0, *window, *line);
}

void FMMRuleAddLine(FMMRule *rule, const FMMPatch *patch, const FMMWindow *window, const FMMLine *line)
{
  AddLineEitherWay(rule, patch, window, line);
}

/* Makes the normals unit vectors, and evaluates both factors of the basis; the first takes the weight and the area element. */
FMM_VECTORIZED static void Prepare(FMMRule *rule, int n)
{
  for (int k = 0; k < n; k += FMM_LANES) {
    const FMMLanes x = FMM_LANES_AT(&rule->normals[0][k]), y = FMM_LANES_AT(&rule->normals[1][k]), z = FMM_LANES_AT(&rule->normals[2][k]),
                   square = x * x + y * y + z * z;
    double   root[FMM_LANES];
    FMMLanes inverse;

    FMM_LANES_AT(root) = square;
#pragma omp simd simdlen(8)
    for (int l = 0; l < FMM_LANES; l++) root[l] = sqrt(root[l]);
    inverse                            = 1 / FMM_LANES_AT(root);
    FMM_LANES_AT(&rule->normals[0][k]) = x * inverse;
    FMM_LANES_AT(&rule->normals[1][k]) = y * inverse;
    FMM_LANES_AT(&rule->normals[2][k]) = z * inverse;
    FMM_LANES_AT(&rule->weights[k]) *= FMM_LANES_AT(root);
    FMMLagrangeEvaluate(rule->basis, rule->collapsed, &rule->t[0][k], &rule->weights[k], FMM_RULE_SIZE, &rule->lagrange[0][0][k]);
    FMMLagrangeEvaluate(rule->basis, 0, &rule->t[1][k], NULL, FMM_RULE_SIZE, &rule->lagrange[1][0][k]);
  }
}

/* Row i * order + a of the products is row i of the factors times row a of the basis. */
FMM_VECTORIZED static void Multiply(int rows, double factors[][FMM_RULE_SIZE], int order, double basis[][FMM_RULE_SIZE], int n,
                                    double products[][FMM_RULE_SIZE])
{
  for (int i = 0; i < rows; i++) {
    for (int a = 0; a < order; a++) {
      for (int k = 0; k < n; k += FMM_LANES) FMM_LANES_AT(&products[i * order + a][k]) = FMM_LANES_AT(&factors[i][k]) * FMM_LANES_AT(&basis[a][k]);
    }
  }
}

/* sums[i][j] is the product of row i of left and row j of right. */
static void Contract(FMMRule *rule, PetscBLASInt rows, const double *left, PetscBLASInt columns, const double *right)
{
  const PetscBLASInt n = rule->n, ld = FMM_RULE_SIZE;
  const double       one = 1, zero = 0;

  BLASgemm_("T", "N", &columns, &rows, &n, &one, right, &ld, left, &ld, &zero, rule->sums, &columns);
  rule->flops += 2.0 * rows * columns * n;
}

void FMMRuleApply(FMMRule *rule, PetscInt n, const FMMTarget targets[])
{
  const int order = rule->basis->order, size = rule->entries * order * order, batch = FMM_RULE_ROWS / rule->entries,
            padded = (int)FMMRoundUp(rule->n, FMM_LANES);
  /* The basis is a product of two factors. With few kernel rows it is cheaper to multiply those by one factor than to form it. */
  const PetscBool few = (PetscBool)(n * rule->entries <= order);

  Prepare(rule, padded);
  if (!few) Multiply(order, rule->lagrange[0], order, rule->lagrange[1], padded, rule->products);
  for (const FMMTarget *first = targets; first < targets + n; first += batch) {
    const int count = (int)PetscMin(batch, targets + n - first), rows = count * rule->entries;

    for (int i = 0; i < count; i++) {
      FMMEvaluatorRow(rule->evaluator, first[i].x, first[i].normal, rule->n, *rule->y, *rule->normals, FMM_RULE_SIZE, rule->kernel[i * rule->entries],
                      FMM_RULE_SIZE);
    }
    if (few) {
      Multiply(rows, rule->kernel, order, rule->lagrange[0], padded, rule->products);
      Contract(rule, rows * order, *rule->products, order, *rule->lagrange[1]);
    } else Contract(rule, rows, *rule->kernel, order * order, *rule->products);
    for (int i = 0; i < count; i++) {
      double *integrals = &rule->integrals[(size_t)first[i].slot * size];

#pragma omp simd
      for (int j = 0; j < size; j++) integrals[j] += rule->sums[i * size + j];
    }
  }
  rule->n = 0;
}
