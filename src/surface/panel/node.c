/* The nodes that carry a density, and the polynomials that interpolate it between them. */
#include <petscdt.h>
#include "surface/panel/panel.h"

static void EvaluateLagrange(const FMMLagrange *basis, double t, double values[])
{
  for (int a = 0; a < basis->order; a++) {
    values[a] = basis->scale[a];
    for (int k = 0; k < basis->order; k++) values[a] *= k == a ? 1 : t - basis->x[k];
  }
}

static PetscErrorCode BasisCreate(PetscInt order, FMMPanelBasis *basis)
{
  PetscFunctionBegin;
  basis->order = (int)order;
  for (int rule = 0; rule < 2; rule++) {
    double *x = basis->rules[rule].x;

    basis->rules[rule].order = (int)order;
    PetscCall(PetscDTGaussJacobiQuadrature(order, -1, 1, 0, rule, x, basis->weight[rule]));
    for (int a = 0; a < order; a++) {
      if (fabs(x[a]) < 1e-14) x[a] = 0; /* exactly where a panel is halved */
      if (rule) basis->weight[rule][a] /= 1 + x[a];
    }
    for (int a = 0; a < order; a++) {
      basis->rules[rule].scale[a] = 1;
      for (int k = 0; k < order; k++) basis->rules[rule].scale[a] /= k == a ? 1 : x[a] - x[k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMPanelBasisInterpolate(const FMMPanelBasis *basis, PetscInt collapsed, double u, double v, double weights[])
{
  double along[2][FMM_MAX_PANEL_ORDER] = {{0}};

  EvaluateLagrange(&basis->rules[collapsed], u, along[0]);
  EvaluateLagrange(&basis->rules[0], v, along[1]);
  for (int a = 0; a < basis->order; a++) {
    for (int b = 0; b < basis->order; b++) weights[a * basis->order + b] = along[0][a] * along[1][b];
  }
}

PetscErrorCode FMMPanelNodesCreate(const FMMPanels *panels, PetscInt order, FMMPanelNodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(BasisCreate(order, &nodes->basis));
  PetscCall(PetscIntMultError(panels->n, order * order, &nodes->n));
  PetscCall(PetscMalloc4(3 * (size_t)nodes->n, &nodes->x, 3 * (size_t)nodes->n, &nodes->normals, nodes->n,
                         &nodes->weights, nodes->n, &nodes->bodies));
  FMMPanelNodesPlace(panels, nodes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMPanelNodesPlace(const FMMPanels *panels, FMMPanelNodes *nodes)
{
  const FMMPanelBasis *basis = &nodes->basis;
  const int            order = basis->order;
  size_t               i     = 0;

  for (PetscInt k = 0; k < panels->n; k++) {
    const PetscInt rule = panels->panels[k].collapsed;
    FMMPatch       patch;

    FMMPanelsGetPatch(panels, k, &patch);
    for (int a = 0; a < order; a++) {
      for (int b = 0; b < order; b++, i++) {
        const double area = FMMPatchNormal(&patch, basis->rules[rule].x[a], basis->rules[0].x[b], &nodes->x[3 * i],
                                           &nodes->normals[3 * i]);

        nodes->weights[i] = area * basis->weight[rule][a] * basis->weight[0][b];
        nodes->bodies[i]  = panels->panels[k].body;
      }
    }
  }
}

PetscErrorCode FMMPanelNodesDestroy(FMMPanelNodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(nodes->x, nodes->normals, nodes->weights, nodes->bodies));
  nodes->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
