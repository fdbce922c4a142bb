#include "dm/geometry.h"

#define VECTOR 0 /* in place of a width: the dimension */

static const struct {
  const char *name;
  size_t      offset;
  int         set, width;
  double      absent; /* what a rank that gave none has */
} attributes[] = {
  {"normal", offsetof(FMMGeometry, normals[FMM_SOURCES]), FMM_SOURCES, VECTOR, 0},
  {"normal", offsetof(FMMGeometry, normals[FMM_TARGETS]), FMM_TARGETS, VECTOR, 0},
  {"weight", offsetof(FMMGeometry, weights), FMM_SOURCES, 1, 1},
};
#define NUM_ATTRIBUTES PETSC_STATIC_ARRAY_LENGTH(attributes)

static FMMAttribute **Slot(FMMGeometry *g, size_t k)
{
  return (FMMAttribute **)((char *)g + attributes[k].offset);
}

static FMMAttribute *Attribute(const FMMGeometry *g, size_t k)
{
  return *(FMMAttribute *const *)((const char *)g + attributes[k].offset);
}

static int Width(const FMMGeometry *g, size_t k)
{
  return attributes[k].width == VECTOR ? g->point_set->dim : attributes[k].width;
}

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
  for (size_t k = 0; k < NUM_ATTRIBUTES; k++)
    if (Attribute(g, k)) Attribute(g, k)->references++;
  return *g;
}

PetscBool FMMGeometrySame(const FMMGeometry *a, const FMMGeometry *b)
{
  for (size_t k = 0; k < NUM_ATTRIBUTES; k++)
    if (Attribute(a, k) != Attribute(b, k)) return PETSC_FALSE;
  return (PetscBool)(a->point_set == b->point_set);
}

static PetscBool EqualReals(size_t na, const double a[], size_t nb, const double b[])
{
  return (PetscBool)(na == nb && (!na || a == b || !memcmp(a, b, na * sizeof(double))));
}

PetscBool FMMGeometryEqual(const FMMGeometry *a, const FMMGeometry *b)
{
  const FMMPointSet p = a->point_set, q = b->point_set;

  for (int set = 0; set < 2; set++)
    if (!EqualReals((size_t)p->n[set] * p->dim, p->x[set], (size_t)q->n[set] * q->dim, q->x[set])) return PETSC_FALSE;
  for (size_t k = 0; k < NUM_ATTRIBUTES; k++) {
    const FMMAttribute  none = {0};
    const FMMAttribute *u    = Attribute(a, k) ? Attribute(a, k) : &none;
    const FMMAttribute *v    = Attribute(b, k) ? Attribute(b, k) : &none;

    if (!EqualReals((size_t)u->n * u->width, u->values, (size_t)v->n * v->width, v->values)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode FMMGeometryClear(FMMGeometry *g)
{
  PetscFunctionBegin;
  PetscCall(FMMPointSetDestroy(&g->point_set));
  for (size_t k = 0; k < NUM_ATTRIBUTES; k++) PetscCall(FMMAttributeSet(Slot(g, k), 0, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the attribute NULL if no rank has it. */
static PetscErrorCode SelectAttribute(const FMMGeometry *g, size_t k, PetscSF sf, PetscInt n, FMMAttribute **selected)
{
  const FMMAttribute *own    = Attribute(g, k);
  const int           width  = Width(g, k);
  const size_t        length = (size_t)g->point_set->n[attributes[k].set] * width;
  int                 given  = own && length;
  double             *roots, *leaves;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &given, 1, MPI_INT, MPI_MAX, g->point_set->comm));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(length, &roots, (size_t)n * width, &leaves));
  for (size_t i = 0; i < length; i++) roots[i] = own ? own->values[i] : attributes[k].absent;
  PetscCall(FMMBroadcastRecords(sf, width * sizeof(double), roots, leaves));
  if (n) PetscCall(FMMAttributeSet(selected, n, width, leaves));
  PetscCall(PetscFree2(roots, leaves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGeometrySelect(const FMMGeometry *g, MPI_Comm comm, const PetscSF sf[2], FMMGeometry *selected)
{
  const int dim  = g->point_set->dim;
  PetscInt  n[2] = {0, 0};
  double   *x[2] = {NULL, NULL};

  PetscFunctionBegin;
  *selected = *g;
  for (int set = 0; set < 2; set++) {
    if (!sf[set]) continue;
    PetscCall(PetscSFGetGraph(sf[set], NULL, &n[set], NULL, NULL));
    PetscCall(PetscMalloc1((size_t)n[set] * dim, &x[set]));
    PetscCall(FMMBroadcastRecords(sf[set], dim * sizeof(double), g->point_set->x[set], x[set]));
  }
  PetscCall(FMMPointSetCreate(comm, dim, n, (const double *const[]){x[0], x[1]}, &selected->point_set));
  for (int set = 0; set < 2; set++) PetscCall(PetscFree(x[set]));
  for (size_t k = 0; k < NUM_ATTRIBUTES; k++) {
    const int set = attributes[k].set;

    *Slot(selected, k) = NULL;
    if (sf[set]) PetscCall(SelectAttribute(g, k, sf[set], n[set], Slot(selected, k)));
  }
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
  for (size_t k = 0; k < NUM_ATTRIBUTES; k++)
    PetscCall(CheckAttribute(g->point_set, attributes[k].set, Attribute(g, k), Width(g, k), attributes[k].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FMMCallerPoints FMMGeometryPoints(const FMMGeometry *g, int set)
{
  return (FMMCallerPoints){g->point_set->n[set], g->point_set->x[set], g->normals[set] ? g->normals[set]->values : NULL,
                           set == FMM_SOURCES && g->weights ? g->weights->values : NULL};
}
