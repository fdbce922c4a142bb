/* The nodes that carry a density, and the polynomials that interpolate it between them. */
#include <petscdt.h>
#include "bie/panel/panel.h"

static PetscErrorCode BasisCreate(PetscInt order, FMMLagrange *basis)
{
  PetscFunctionBegin;
  basis->order = (int)order;
  for (int rule = 0; rule < 2; rule++) {
    double *x = basis->x[rule];

    PetscCall(PetscDTGaussJacobiQuadrature(order, -1, 1, 0, rule, x, basis->weight[rule]));
    for (int a = 0; a < order; a++) {
      if (fabs(x[a]) < 1e-14) x[a] = 0; /* exactly where a panel is halved */
      if (rule) basis->weight[rule][a] /= 1 + x[a];
    }
    for (int a = 0; a < order; a++) {
      basis->scale[rule][a] = 1;
      for (int k = 0; k < order; k++) basis->scale[rule][a] /= k == a ? 1 : x[a] - x[k];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMLagrangeInterpolate(const FMMLagrange *basis, PetscInt collapsed, double u, double v, double weights[])
{
  double t[2][FMM_LANES] = {{u}, {v}}, along[2][FMM_MAX_PANEL_ORDER][FMM_LANES];

  for (int d = 0; d < 2; d++) FMMLagrangeEvaluate(basis, d ? 0 : collapsed, t[d], NULL, FMM_LANES, *along[d]);
  for (int a = 0; a < basis->order; a++) {
    for (int b = 0; b < basis->order; b++) weights[a * basis->order + b] = along[0][a][0] * along[1][b][0];
  }
}

PetscErrorCode FMMPanelNodesCreate(const FMMPanels *panels, PetscInt order, FMMPanelNodes *nodes)
{
  const FMMLagrange *basis = &nodes->basis;
  size_t             i     = 0;

  PetscFunctionBegin;
  PetscCall(BasisCreate(order, &nodes->basis));
  PetscCall(PetscIntMultError(panels->n, order * order, &nodes->n));
  PetscCall(PetscMalloc4(3 * (size_t)nodes->n, &nodes->x, 3 * (size_t)nodes->n, &nodes->normals, nodes->n, &nodes->weights, nodes->n, &nodes->bodies));
  for (PetscInt k = 0; k < panels->n; k++) {
    const PetscInt rule = panels->panels[k].collapsed;
    FMMPatch       patch;

    FMMPanelsGetPatch(panels, k, &patch);
    for (int a = 0; a < order; a++) {
      for (int b = 0; b < order; b++, i++) {
        const double area = FMMPatchNormal(&patch, basis->x[rule][a], basis->x[0][b], &nodes->x[3 * i], &nodes->normals[3 * i]);

        nodes->weights[i] = area * basis->weight[rule][a] * basis->weight[0][b];
        nodes->bodies[i]  = panels->panels[k].body;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPanelNodesDestroy(FMMPanelNodes *nodes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(nodes->x, nodes->normals, nodes->weights, nodes->bodies));
  nodes->n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
