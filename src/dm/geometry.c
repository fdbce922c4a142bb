#include "dm/geometry.h"

PetscErrorCode FMMAttributeSet(FMMAttribute **attribute, PetscInt n, int width, const double values[])
{
  FMMAttribute *old = *attribute;

  PetscFunctionBegin;
  *attribute = NULL;
  if (values) {
    PetscCall(PetscNew(attribute));
    **attribute = (FMMAttribute){.references = 1, .n = n, .width = width};
    PetscCall(PetscMalloc1((size_t)n * width, &(*attribute)->values));
    PetscCall(PetscArraycpy((*attribute)->values, values, (size_t)n * width));
  }
  if (old && !--old->references) {
    PetscCall(PetscFree(old->values));
    PetscCall(PetscFree(old));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMGeometry FMMGeometryShare(const FMMGeometry *g)
{
  if (g->point_set) g->point_set->references++;
  if (g->weights) g->weights->references++;
  for (int s = 0; s < 2; s++)
    if (g->normals[s]) g->normals[s]->references++;
  return *g;
}

PetscBool FMMGeometrySame(const FMMGeometry *a, const FMMGeometry *b)
{
  return (PetscBool)(a->point_set == b->point_set && a->normals[0] == b->normals[0] && a->normals[1] == b->normals[1] &&
                     a->weights == b->weights);
}

PetscErrorCode FMMGeometryClear(FMMGeometry *g)
{
  PetscFunctionBegin;
  PetscCall(FMMPointSetDestroy(&g->point_set));
  PetscCall(FMMAttributeSet(&g->weights, 0, 0, NULL));
  for (int s = 0; s < 2; s++) PetscCall(FMMAttributeSet(&g->normals[s], 0, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAttribute(FMMPointSet point_set, int set, const FMMAttribute *attribute, int width,
                                     const char what[])
{
  const PetscInt n = point_set->n[set];
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(point_set->comm, &rank));
  FMMCheckAll(point_set->comm, !attribute || !n || attribute->n == n, PETSC_ERR_ARG_SIZ,
              "Rank %d has %" PetscInt_FMT " points but %ss for %" PetscInt_FMT "; set them again after the points",
              rank, n, what, attribute ? attribute->n : 0);
  FMMCheckAll(point_set->comm, !attribute || !n || attribute->width == width, PETSC_ERR_ARG_SIZ,
              "The %ss are of another dimension; set them again after the points", what);
  PetscCall(FMMCheckFinite(point_set->comm, n, width, attribute ? attribute->values : NULL, what, set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGeometryCheck(const FMMGeometry *g)
{
  PetscFunctionBegin;
  PetscCheck(g->point_set, PETSC_COMM_SELF, PETSC_ERR_ORDER,
             "No points were given: call MatFMMSetPoints() or DMFMMSetPoints()");
  PetscCall(FMMPointSetCheck(g->point_set));
  for (int s = 0; s < 2; s++) PetscCall(CheckAttribute(g->point_set, s, g->normals[s], g->point_set->dim, "normal"));
  PetscCall(CheckAttribute(g->point_set, FMM_SOURCES, g->weights, 1, "weight"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMCallerPoints FMMGeometryPoints(const FMMGeometry *g, int set)
{
  return (FMMCallerPoints){g->point_set->n[set], g->point_set->x[set], g->normals[set] ? g->normals[set]->values : NULL,
                           set == FMM_SOURCES && g->weights ? g->weights->values : NULL};
}
