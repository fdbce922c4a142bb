/*
  A uniform pressure on a closed body moves no fluid, so the solve leaves it open. The true traction is the one whose
  single layer has no pressure inside the body. That pressure is minus the divergence of the density's Laplace
  potential.
*/
#include "problems/galerkin/step.h"

/* The place is looked for at most so often, each time at a quarter of the depth. */
#define MOST_TRIES 10

/* At x: the pressure of the first column, and that of a unit density along the normals of the body. */
static PetscErrorCode Pressures(const FMMStep *s, const FMMFlatSource sources[], PetscInt body, const double x[3],
                                double h, double pressures[2])
{
  const FMMFlatLoops *laplace = &FMMFlatMicroGet(FMMBestInstructionSet(), PETSC_FALSE)->kernels[FMM_FLAT_LAPLACE];
  const size_t        columns = s->modes->ncolumns;
  FMMFlatRow          places[3], potential[1];
  PetscMPIInt         rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(FMMProblemComm(s->problem), &rank));
  PetscCallMPI(MPI_Comm_size(FMMProblemComm(s->problem), &size));
  for (int k = 0; k < FMM_MAX_LANES; k++) {
    for (int d = 0; d < 3; d++) places[d][k] = x[d] + (k / 2 == d) * (k % 2 ? h : -h);
  }
  pressures[0] = pressures[1] = 0;
  for (PetscInt i = rank; i < s->facets.n; i += size) {
    const FMMFacet *f = &s->facets.at[i];

    laplace->exact(&sources[i], 6, places, potential);
    for (int d = 0; d < 3; d++) {
      const double fall = (potential[0][2 * d] - potential[0][2 * d + 1]) / (2 * h);

      pressures[0] += fall * s->density[(3 * (size_t)i + d) * columns];
      if (f->body == body && !f->two_sided) pressures[1] += fall * f->normal[d];
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, pressures, 2, MPI_DOUBLE, MPI_SUM, FMMProblemComm(s->problem)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a facet, as deep as is still inside: there the normals' pressure is -1, and outside it is 0. */
static PetscErrorCode InnerPressure(const FMMStep *s, const FMMFlatSource sources[], const FMMFacet *f,
                                    double *pressure)
{
  double depth = 0.43 * FMMFacetWidth(f), x[3], pressures[2] = {0, 0};

  PetscFunctionBegin;
  *pressure = 0;
  for (int attempt = 0; attempt < MOST_TRIES; attempt++) {
    for (int d = 0; d < 3; d++) x[d] = f->center[d] - depth * f->normal[d];
    PetscCall(Pressures(s, sources, f->body, x, 1e-3 * depth, pressures));
    if (fabs(pressures[1] + 1) < 1e-2) {
      *pressure = pressures[0];
      break;
    }
    depth /= 4;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMStepFixPressures(FMMStep *s)
{
  const FMMModes  *m = s->modes;
  const FMMFacet **widest;
  FMMFlatSource   *sources;
  double          *pressures;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(m->nbodies, &widest, m->nbodies, &pressures, s->facets.n, &sources));
  for (PetscInt i = 0; i < s->facets.n; i++) {
    const FMMFacet *f = &s->facets.at[i];

    sources[i] = FMMFlatSourceFromFacet(f);
    if (!f->two_sided && (!widest[f->body] || FMMFacetWidth(f) > FMMFacetWidth(widest[f->body]))) widest[f->body] = f;
  }
  for (PetscInt b = 0; b < m->nbodies; b++) {
    if (widest[b]) PetscCall(InnerPressure(s, sources, widest[b], &pressures[b]));
  }
  for (PetscInt i = 0; i < s->facets.n; i++) {
    const FMMFacet *f = &s->facets.at[i];

    if (f->two_sided) continue;
    for (int d = 0; d < 3; d++) s->density[(3 * (size_t)i + d) * m->ncolumns] += pressures[f->body] * f->normal[d];
  }
  PetscCall(PetscFree3(widest, pressures, sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}
