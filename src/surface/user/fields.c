/* Fields at the vertices and at the nodes: from one to the other, and the gradient. */
#include "surface/sparse.h"
#include "surface/user/user.h"

#define PROJECTION_TOLERANCE 1e-14

/* The entry of a given vertex in a vector over the caller's vertices. */
static PetscInt Column(FMMUserMesh user, PetscInt v)
{
  return user->columns ? user->columns[v] : v;
}

static PetscErrorCode CountColumns(PetscFMMSurface s, PetscInt *n)
{
  PetscFunctionBegin;
  *n = s->user->nvertices;
  if (!s->user->dm) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt v = 0; v < s->mesh.nvertices; v++)
    PetscCheck(
      Column(s->user, v) >= 0, PETSC_COMM_SELF, PETSC_ERR_SUP,
      "The coordinates of the DMPlex are not at evenly spaced nodes; PetscFMMSurfaceGetNodeFaces() tells where to evaluate its fields");
  PetscCall(VecGetLocalSize(s->user->coordinates, n));
  *n /= 3;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The faces' shape functions at some nodes, for scalars. If `joined`, all copies of a vertex share one column. */
static PetscErrorCode CreateShapes(PetscFMMSurface s, const FMMPanelNodes *nodes, PetscBool joined, Mat *P)
{
  const PetscInt size = PetscSqr(nodes->basis.order);
  const PetscInt most = FMMFaceNodeCount(4, s->report.degree);
  PetscInt       n, row;

  PetscFunctionBegin;
  PetscCall(CountColumns(s, &n));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)s), nodes->n, n, PETSC_DECIDE, PETSC_DECIDE, PetscMin(most, n),
                         NULL, most, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &row, NULL));
  for (const FMMPanel *panel = s->panels.panels; panel < s->panels.panels + s->panels.n; panel++) {
    const FMMFace *face  = &s->mesh.faces[panel->face];
    const PetscInt count = FMMFaceNodeCount(face->corners, face->degree);
    PetscInt       lattice[FMM_MAX_FACE_NODES][2], columns[FMM_MAX_FACE_NODES];
    PetscScalar    entries[FMM_MAX_FACE_NODES];

    FMMFaceLattice(face->corners, face->degree, lattice);
    for (PetscInt k = 0; k < count; k++) {
      const PetscInt v = FMMSurfaceGivenVertex(s, face, k);

      columns[k] = Column(s->user, joined ? s->user->twins[v] : v);
    }
    for (PetscInt j = 0; j < size; j++, row++) {
      double uv[2];

      FMMPanelLocateNode(panel, &nodes->basis, j, (PetscBool)face->flipped, uv);
      for (PetscInt k = 0; k < count; k++) entries[k] = FMMFaceShape(face, lattice[k], uv);
      PetscCall(MatSetValues(*P, 1, &row, count, columns, entries, ADD_VALUES));
    }
  }
  PetscCall(FMMAssemble(*P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireVertices(PetscFMMSurface s, PetscInt bs)
{
  static const char *const names[] = {"number of values at a vertex"};

  PetscFunctionBegin;
  PetscCall(FMMSurfaceRequireMesh(s));
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(FMMCheckAgreement(PetscObjectComm((PetscObject)s), 1, names, (double[]){bs}));
  PetscCall(FMMCheckCount(names[0], bs, 1,
                          PETSC_MAX_INT / PetscMax(s->npanels * PetscSqr(s->nodes.basis.order), s->mesh.nvertices)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceCreateInterpolation - Makes the matrix from values at the caller's vertices to values at the nodes

  Collective

  Input Parameters:
+ s  - the surface
- bs - the number of interleaved values at each

  Output Parameter:
. P - the matrix, a `MATAIJ` or `MATMAIJ`

  Level: intermediate

  Notes:
  A field varies over a face as the coordinates do, so the matrix holds however the vertices move.

  A rank's columns are the vertices that it gave to `PetscFMMSurfaceSetMesh()`. For a `DMPLEX` they are those of
  `DMGetCoordinates()`, off the surface too.

.seealso: `PetscFMMSurfaceCreateProjection()`, `PetscFMMSurfaceGetNodeFaces()`
@*/
PetscErrorCode PetscFMMSurfaceCreateInterpolation(PetscFMMSurface s, PetscInt bs, Mat *P)
{
  PetscFunctionBegin;
  PetscCall(RequireVertices(s, bs));
  PetscAssertPointer(P, 3);
  PetscCall(CreateShapes(s, &s->nodes, PETSC_FALSE, P));
  PetscCall(FMMInterleave(bs, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  With W the weights and P the shapes, the projection is (P^T W P)^-1 P^T W. Here P^T W = D load, and P^T W P = D mass
  D, where the diagonal D equilibrates `mass`; `spread` divides by D and fills in the copies of each vertex.
*/
typedef struct {
  Mat load, spread;
  KSP mass;
  Vec right, solution;
} Projection;

static PetscErrorCode SolveMass(Projection *p)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPSolve(p->mass, p->right, p->solution));
  PetscCall(KSPGetConvergedReason(p->mass, &reason));
  PetscCheck(reason > 0, PETSC_COMM_SELF, PETSC_ERR_NOT_CONVERGED,
             "The projection failed with %s: is the field finite?", KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(Mat R, Vec nodal, Vec continuous)
{
  Projection *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(R, &p));
  PetscCall(MatMult(p->load, nodal, p->right));
  PetscCall(SolveMass(p));
  PetscCall(MatMult(p->spread, p->solution, continuous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProjectTranspose(Mat R, Vec continuous, Vec nodal)
{
  Projection *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(R, &p));
  PetscCall(MatMultTranspose(p->spread, continuous, p->right));
  PetscCall(SolveMass(p));
  PetscCall(MatMultTranspose(p->load, p->solution, nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyProjection(Mat R)
{
  Projection *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(R, &p));
  PetscCall(MatDestroy(&p->load));
  PetscCall(MatDestroy(&p->spread));
  PetscCall(KSPDestroy(&p->mass));
  PetscCall(VecDestroy(&p->right));
  PetscCall(VecDestroy(&p->solution));
  PetscCall(PetscFree(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each vertex the value of its twin. */
static PetscErrorCode CreateSpread(PetscFMMSurface s, Mat *spread)
{
  FMMUserMesh user = s->user;
  PetscInt    n, start, end;

  PetscFunctionBegin;
  PetscCall(CountColumns(s, &n));
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)s), n, n, PETSC_DECIDE, PETSC_DECIDE, 1, NULL, 1, NULL, spread));
  PetscCall(MatSetOption(*spread, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*spread, &start, &end));
  for (PetscInt v = 0; v < s->mesh.nvertices; v++) {
    const PetscInt row = Column(user, v);

    if (user->twins[v] >= 0 && row >= start && row < end)
      PetscCall(MatSetValue(*spread, row, Column(user, user->twins[v]), 1, INSERT_VALUES));
  }
  PetscCall(FMMAssemble(*spread));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scalar factors, from nodes that are enough to integrate the product of two shape functions. */
static PetscErrorCode CreateFactors(PetscFMMSurface s, const FMMPanelNodes *nodes, Projection *p, Mat *mass)
{
  PetscScalar *values;
  Mat          shapes, upsample;
  Vec          roots, scales;

  PetscFunctionBegin;
  PetscCall(CreateShapes(s, nodes, PETSC_TRUE, &shapes));
  PetscCall(FMMSurfaceCreateUpsampling(s, nodes, &upsample));
  PetscCall(MatCreateVecs(shapes, &scales, &roots));
  PetscCall(VecGetArrayWrite(roots, &values));
  for (PetscInt i = 0; i < nodes->n; i++) values[i] = sqrt(nodes->weights[i]);
  PetscCall(VecRestoreArrayWrite(roots, &values));
  PetscCall(MatDiagonalScale(shapes, roots, NULL));
  PetscCall(MatDiagonalScale(upsample, roots, NULL));
  PetscCall(MatTransposeMatMult(shapes, shapes, MAT_INITIAL_MATRIX, PETSC_DEFAULT, mass));
  PetscCall(MatTransposeMatMult(shapes, upsample, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &p->load));
  PetscCall(CreateSpread(s, &p->spread));

  PetscCall(MatGetRowMaxAbs(*mass, scales, NULL));
  PetscCall(VecSqrtAbs(scales));
  PetscCall(VecReciprocal(scales)); /* zeros stay */
  PetscCall(MatDiagonalScale(*mass, scales, scales));
  PetscCall(MatDiagonalScale(p->load, scales, NULL));
  PetscCall(MatDiagonalScale(p->spread, NULL, scales));
  PetscCall(VecDestroy(&scales));
  PetscCall(VecDestroy(&roots));
  PetscCall(MatDestroy(&upsample));
  PetscCall(MatDestroy(&shapes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpProjection(PetscFMMSurface s, PetscInt bs, Projection *p)
{
  FMMPanelNodes nodes;
  Mat           mass;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(FMMSurfaceFindTwins(s));
  PetscCall(FMMPanelNodesCreate(&s->panels, PetscMax(s->nodes.basis.order, s->report.degree + 1), &nodes));
  PetscCall(CreateFactors(s, &nodes, p, &mass));
  PetscCall(FMMPanelNodesDestroy(&nodes));
  PetscCall(FMMInterleave(bs, &p->load));
  PetscCall(FMMInterleave(bs, &p->spread));
  PetscCall(FMMInterleave(bs, &mass));
  PetscCall(MatCreateVecs(mass, &p->solution, &p->right));
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)s), &p->mass));
  PetscCall(KSPSetOperators(p->mass, mass, mass));
  PetscCall(KSPSetType(p->mass, KSPCG));
  PetscCall(KSPGetPC(p->mass, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetTolerances(p->mass, PROJECTION_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(MatDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceCreateProjection - Makes the operator from values at the nodes to one continuous field at the vertices

  Collective

  Input Parameters:
+ s  - the surface
- bs - the number of interleaved values at each

  Output Parameter:
. R - the operator, a `MATSHELL` with `MatMult()` and `MatMultTranspose()`

  Level: intermediate

  Notes:
  It gives the nearest such field in the mean square over the surface, so it keeps the integral, and undoes
  `PetscFMMSurfaceCreateInterpolation()` if the order is above the faces' degree. All copies of a vertex, on any rank,
  get the same value, and vertices off the surface get 0.

  After the surface has moved it still undoes interpolation, but weighs by the former areas.

.seealso: `PetscFMMSurfaceCreateInterpolation()`, `PetscFMMSurfaceSetCoordinates()`
@*/
PetscErrorCode PetscFMMSurfaceCreateProjection(PetscFMMSurface s, PetscInt bs, Mat *R)
{
  Projection *p;
  PetscInt    n;

  PetscFunctionBegin;
  PetscCall(RequireVertices(s, bs));
  PetscAssertPointer(R, 3);
  PetscCall(CountColumns(s, &n));
  PetscCall(PetscNew(&p));
  PetscCall(SetUpProjection(s, bs, p));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)s), bs * n, bs * s->nodes.n, PETSC_DECIDE, PETSC_DECIDE, p, R));
  PetscCall(MatSetBlockSizes(*R, bs, bs));
  PetscCall(MatShellSetOperation(*R, MATOP_MULT, (FMMOperation)Project));
  PetscCall(MatShellSetOperation(*R, MATOP_MULT_TRANSPOSE, (FMMOperation)ProjectTranspose));
  PetscCall(MatShellSetOperation(*R, MATOP_DESTROY, (FMMOperation)DestroyProjection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a vector times the derivative along a line of nodes, which are `stride` apart, at its node a. */
static PetscErrorCode AddDerivative(const FMMLagrange *line, int a, PetscInt node, PetscInt stride,
                                    const double vector[3], Mat G)
{
  const PetscInt rows[] = {3 * node, 3 * node + 1, 3 * node + 2};
  PetscInt       columns[FMM_MAX_PANEL_ORDER];
  PetscScalar    entries[3 * FMM_MAX_PANEL_ORDER];
  double         slopes[FMM_MAX_PANEL_ORDER] = {0};

  PetscFunctionBegin;
  for (int k = 0; k < line->order; k++) {
    if (k == a) continue;
    slopes[k] = line->scale[k] / line->scale[a] / (line->x[a] - line->x[k]);
    slopes[a] -= slopes[k];
  }
  for (int k = 0; k < line->order; k++) {
    columns[k] = node + (k - a) * stride;
    for (int d = 0; d < 3; d++) entries[d * line->order + k] = vector[d] * slopes[k];
  }
  PetscCall(MatSetValues(G, 3, rows, line->order, columns, entries, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceCreateGradient - Makes the matrix from a scalar at the nodes to its surface gradient there

  Collective

  Input Parameter:
. s - the surface, of order 2 or more

  Output Parameter:
. G - a `MATAIJ` with three interleaved rows for each node

  Level: intermediate

  Note:
  It differentiates each panel's polynomial, for the surface as it now is; the gradient is orthogonal to the normal.

.seealso: `PetscFMMSurfaceGetCurvature()`, `PetscFMMSurfaceCreateProjection()`
@*/
PetscErrorCode PetscFMMSurfaceCreateGradient(PetscFMMSurface s, Mat *G)
{
  PetscInt node;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscAssertPointer(G, 2);
  const int      order = s->nodes.basis.order;
  const PetscInt n     = s->nodes.n;

  PetscCheck(order > 1, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONGSTATE,
             "A panel's one node has no gradient: the order must be at least 2");
  PetscCall(MatCreate(PetscObjectComm((PetscObject)s), G));
  PetscCall(MatSetSizes(*G, 3 * n, n, PETSC_DECIDE, PETSC_DECIDE));
  PetscCall(MatSetBlockSizes(*G, 3, 1));
  PetscCall(MatSetType(*G, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*G, 2 * order - 1, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*G, 2 * order - 1, NULL, 0, NULL));
  PetscCall(MatGetOwnershipRangeColumn(*G, &node, NULL));
  for (PetscInt k = 0; k < s->panels.n; k++) {
    const FMMLagrange *along_u = &s->nodes.basis.rules[s->panels.panels[k].collapsed];
    const FMMLagrange *along_v = &s->nodes.basis.rules[0];
    FMMPatch           patch;

    FMMPanelsGetPatch(&s->panels, k, &patch);
    for (int j = 0; j < order * order; j++, node++) {
      double x[3], tangents[2][3], dual[2][3] = {{0}};

      FMMPatchEvaluate(&patch, along_u->x[j / order], along_v->x[j % order], x, tangents);
      (void)DualBasis(tangents, dual);
      PetscCall(AddDerivative(along_u, j / order, node, order, dual[0], *G));
      PetscCall(AddDerivative(along_v, j % order, node, 1, dual[1], *G));
    }
  }
  PetscCall(FMMAssemble(*G));
  PetscFunctionReturn(PETSC_SUCCESS);
}
