/*
  Layer potentials at any targets, however close to the surface. Right above a node the point sum's entry is huge, and
  no correction could take it away again accurately. Such targets get their sum from the nodes of the next order, which
  lie between the surface's own. So a potential has up to two terms.
*/
#include "surface/layer.h"
#include "surface/sparse.h"
#include "surface/targets.h"
#include "sys/warn.h"

typedef struct {
  PetscFMMSurface      s;
  Mat                  layer;
  const PetscFMMLimit *limit; /* NULL if there is none to take */
  MatFMMTargetType     type;
  PetscInt             n;
  const double        *x, *normals;

  FMMPanelNodes  finer;
  FMMProbePoints points[2]; /* served by the surface's nodes, and by the finer ones */
  int            nterms;

  /* The factors of the term at hand, and its vectors. */
  Mat upsampling, sum, placement;
  Vec density, field;
  Mat terms[2];
} Potential;

PetscErrorCode FMMSurfaceCreateUpsampling(PetscFMMSurface s, const FMMPanelNodes *finer, Mat *P)
{
  const PetscInt size = PetscSqr(s->nodes.basis.order), order = finer->basis.order;
  PetscInt       row, column, columns[FMM_MAX_PANEL_NODES];
  double         weights[FMM_MAX_PANEL_NODES];
  PetscScalar    entries[FMM_MAX_PANEL_NODES];

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)s), finer->n, s->nodes.n, PETSC_DECIDE, PETSC_DECIDE, size, NULL,
                         0, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(*P, &column, NULL));
  for (PetscInt k = 0; k < s->panels.n; k++) {
    const PetscInt collapsed = s->panels.panels[k].collapsed;

    for (PetscInt j = 0; j < size; j++) columns[j] = column++;
    for (PetscInt i = 0; i < order * order; i++, row++) {
      FMMPanelBasisInterpolate(&s->nodes.basis, collapsed, finer->basis.rules[collapsed].x[i / order],
                               finer->basis.rules[0].x[i % order], weights);
      for (PetscInt j = 0; j < size; j++) entries[j] = weights[j];
      PetscCall(MatSetValues(*P, 1, &row, size, columns, entries, INSERT_VALUES));
    }
  }
  PetscCall(FMMAssemble(*P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const FMMPanelNodes *NodesOfTerm(const Potential *p, int term)
{
  return term ? &p->finer : &p->s->nodes;
}

/* The unassembled operator from a term's nodes to its points. */
static PetscErrorCode CreateSum(Potential *p, int term)
{
  const FMMProbePoints *points = &p->points[term];
  double               *x, *normals;
  PetscErrorCode        status;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(3 * (size_t)points->n, &x, 3 * (size_t)points->n, &normals));
  for (size_t i = 0; i < (size_t)points->n; i++) {
    Copy3(points->at[i].x, &x[3 * i]);
    if (p->normals) Copy3(&p->normals[3 * (size_t)points->at[i].target], &normals[3 * i]);
  }
  status = FMMSurfaceCreateOperator(p->s, NodesOfTerm(p, term), points->n, x, p->normals ? normals : NULL, &p->sum);
  PetscCall(PetscFree2(x, normals));
  PetscCall(status);
  PetscCall(FMMOperatorCopySettings(p->layer, p->type, p->sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetFactors(Potential *p)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&p->upsampling));
  PetscCall(MatDestroy(&p->sum));
  PetscCall(MatDestroy(&p->placement));
  PetscCall(VecDestroy(&p->density));
  PetscCall(VecDestroy(&p->field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceCheckTargets(PetscFMMSurface s, PetscInt n, const double x[])
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)s);
  PetscInt    bad  = 0;
  PetscMPIInt rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  FMMCheckAll(comm, n == 0 || (n > 0 && x), PETSC_ERR_ARG_WRONG,
              "Rank %d has a negative number of targets, or no array for them", rank);
  while (bad < n && isfinite(Norm3(&x[3 * (size_t)bad]))) bad++;
  FMMCheckAll(comm, bad == n, PETSC_ERR_FP, "Target %" PetscInt_FMT " of rank %d is not finite", bad, rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChoosePoints(Potential *p)
{
  const PetscFMMSurface s          = p->s;
  MPI_Comm              comm       = PetscObjectComm((PetscObject)s);
  PetscBool             continuous = PETSC_TRUE, hypersingular = PETSC_FALSE, on_sides = PETSC_FALSE;
  PetscReal             tolerance;

  PetscFunctionBegin;
  PetscCall(FMMSurfaceCheckTargets(s, p->n, p->x));
  if (p->limit) {
    /* An operator without targets tells what kind it is. */
    PetscCall(CreateSum(p, 0));
    PetscCall(FMMOperatorGetSmoothness(p->sum, &continuous, &hypersingular));
    PetscCall(ForgetFactors(p));
  }
  PetscCall(FMMReserve(p->n, &p->points[0].capacity, &p->points[0].at));
  for (PetscInt i = 0; i < p->n; i++) {
    const double *x = &p->x[3 * (size_t)i];

    FMMArrayPush(&p->points[0], (FMMProbePoint){{x[0], x[1], x[2]}, 1, i});
  }
  PetscCall(FMMSurfaceGetToleranceFor(s, p->layer, &tolerance));
  if (p->limit && !continuous) PetscCall(FMMSurfaceTakeLimits(s, *p->limit, tolerance, &p->points[0], &on_sides));
  if (hypersingular && on_sides)
    FMMWarn(
      comm,
      "a double layer's derivative is taken on a side of a panel, where it is infinite unless the density is continuous");
  FMMCallAll(comm, FMMPanelNodesCreate(&s->panels, s->nodes.basis.order + 1, &p->finer));
  PetscCall(FMMSurfaceSplitCrowded(s, &p->finer, p->points));
  p->nterms = 1 + (p->points[1].n > 0);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &p->nterms, 1, MPI_INT, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those on either side of the sum: from the surface's nodes to the term's, and from its points to the targets. */
static PetscErrorCode CreateFactors(Potential *p, int term)
{
  const FMMProbePoints *points = &p->points[term];
  PetscInt              td, sd, row, column;

  PetscFunctionBegin;
  PetscCall(CreateSum(p, term));
  PetscCall(MatGetBlockSizes(p->sum, &td, &sd));
  if (term) {
    PetscCall(FMMSurfaceCreateUpsampling(p->s, &p->finer, &p->upsampling));
    PetscCall(FMMInterleave(sd, &p->upsampling));
  }
  PetscCall(MatCreateAIJ(PetscObjectComm((PetscObject)p->s), p->n, points->n, PETSC_DECIDE, PETSC_DECIDE, 2, NULL, 0,
                         NULL, &p->placement));
  PetscCall(MatGetOwnershipRange(p->placement, &row, NULL));
  PetscCall(MatGetOwnershipRangeColumn(p->placement, &column, NULL));
  for (PetscInt i = 0; i < points->n; i++)
    PetscCall(MatSetValue(p->placement, row + points->at[i].target, column + i, points->at[i].share, INSERT_VALUES));
  PetscCall(FMMAssemble(p->placement));
  PetscCall(FMMInterleave(td, &p->placement));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyPotential(Potential *p)
{
  PetscFunctionBegin;
  PetscCall(ForgetFactors(p));
  for (int term = 0; term < 2; term++) {
    PetscCall(MatDestroy(&p->terms[term]));
    PetscCall(PetscFree(p->points[term].at));
  }
  PetscCall(FMMPanelNodesDestroy(&p->finer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of the layer's last assembly. */
static PetscErrorCode FindLimit(Mat A, const PetscFMMLimit **limit)
{
  FMMLayer *layer;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  PetscCall(FMMLayerFind(A, &layer));
  *limit = layer && layer->assembled ? &layer->limit : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(Potential *p, Mat *E)
{
  PetscFunctionBegin;
  PetscCall(ChoosePoints(p));
  for (int term = 0; term < p->nterms; term++) {
    PetscCall(ForgetFactors(p));
    PetscCall(CreateFactors(p, term));
    PetscCall(FMMSurfaceAssembleOnce(p->s, NodesOfTerm(p, term), PETSC_FALSE, (FMMCorrectionTask){.A = p->sum}));
    const Mat factors[] = {p->upsampling, p->sum, p->placement};

    PetscCall(MatCreateComposite(PetscObjectComm((PetscObject)p->s), 2 + term, &factors[1 - term], &p->terms[term]));
    PetscCall(MatCompositeSetType(p->terms[term], MAT_COMPOSITE_MULTIPLICATIVE));
  }
  PetscCall(FMMCreateSum(p->nterms, p->terms, p->sum, E));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceCreatePotential - Makes the operator from a density on a surface to its potential at any targets

  Collective

  Input Parameters:
+ s       - the surface
. layer   - lends its kernel, source type and tolerance
. type    - what is wanted at the targets
. n       - the number of this rank's targets
. targets - their coordinates, interleaved
- normals - their normals for a flux, or NULL

  Output Parameter:
. E - an assembled `MATCOMPOSITE`

  Level: beginner

  Note:
  A target on the surface, edges and vertices included, gets the limit with which the layer was last assembled. The
  layer need not be assembled unless the potential jumps at such a target.

.seealso: `PetscFMMSurfaceEvaluate()`, `PetscFMMSurfaceAssembleLayer()`
@*/
PetscErrorCode PetscFMMSurfaceCreatePotential(PetscFMMSurface s, Mat layer, MatFMMTargetType type, PetscInt n,
                                              const PetscReal targets[], const PetscReal normals[], Mat *E)
{
  Potential p = {.s = s, .layer = layer, .type = type, .n = n, .x = targets, .normals = normals};

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(FindLimit(layer, &p.limit));
  PetscAssertPointer(E, 7);
  FMMCallOrUndo(CreateMatrix(&p, E), DestroyPotential(&p));
  PetscCall(DestroyPotential(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerm(Potential *p, int term, Vec density, PetscScalar out[])
{
  MPI_Comm comm = PetscObjectComm((PetscObject)p->s);
  PetscInt given, td, sd;
  Vec      result;

  PetscFunctionBegin;
  PetscCall(CreateFactors(p, term));
  PetscCall(MatGetBlockSizes(p->sum, &td, &sd));
  PetscCall(VecGetLocalSize(density, &given));
  FMMCheckAll(comm, given == sd * p->s->nodes.n, PETSC_ERR_ARG_SIZ,
              "The density has %" PetscInt_FMT " entries on a rank whose nodes need %" PetscInt_FMT, given,
              sd * p->s->nodes.n);
  PetscCall(MatCreateVecs(p->sum, &p->density, &p->field));
  PetscCall(term ? MatMult(p->upsampling, density, p->density) : VecCopy(density, p->density));
  FMMCorrectionTask task = {.A = p->sum, .density = p->density, .field = p->field};

  PetscCall(FMMSurfaceAssembleOperators(p->s, NodesOfTerm(p, term), PETSC_FALSE, 1, &task));
  PetscCall(MatMultAdd(p->sum, p->density, p->field, p->field));
  PetscCall(VecCreateMPIWithArray(comm, td, td * p->n, PETSC_DECIDE, out, &result));
  PetscCall(term ? MatMultAdd(p->placement, p->field, result, result) : MatMult(p->placement, p->field, result));
  PetscCall(VecDestroy(&result));
  PetscCall(ForgetFactors(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerms(Potential *p, Vec density, PetscScalar out[])
{
  PetscFunctionBegin;
  PetscCall(ChoosePoints(p));
  for (int term = 0; term < p->nterms; term++) PetscCall(AddTerm(p, term, density, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceEvaluate(PetscFMMSurface s, Mat layer, const PetscFMMLimit *limit, MatFMMTargetType type,
                                  Vec density, PetscInt n, const double x[], const double normals[], PetscScalar out[])
{
  Potential p = {.s = s, .layer = layer, .limit = limit, .type = type, .n = n, .x = x, .normals = normals};

  PetscFunctionBegin;
  FMMCallOrUndo(AddTerms(&p, density, out), DestroyPotential(&p));
  PetscCall(DestroyPotential(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PetscFMMSurfaceEvaluate - Computes the potential of one density at any targets

  Collective

  Input Parameters:
+ s       - the surface
. layer   - lends its kernel, source type and tolerance
. type    - what is wanted at the targets
. density - at the surface's nodes
. n       - the number of this rank's targets
. x       - their coordinates, interleaved
- normals - their normals for a flux, or NULL

  Output Parameter:
. out - the values at each target in turn

  Level: beginner

  Note:
  The result is that of `PetscFMMSurfaceCreatePotential()` and one product, limits on the surface included. No
  correction is stored, so the memory does not grow with the targets' nearness.

.seealso: `PetscFMMSurfaceCreatePotential()`, `PetscFMMSurfaceLocatePoints()`
@*/
PetscErrorCode PetscFMMSurfaceEvaluate(PetscFMMSurface s, Mat layer, MatFMMTargetType type, Vec density, PetscInt n,
                                       const PetscReal x[], const PetscReal normals[], PetscScalar out[])
{
  const PetscFMMLimit *limit;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(FindLimit(layer, &limit));
  PetscValidHeaderSpecific(density, VEC_CLASSID, 4);
  FMMCheckAll(PetscObjectComm((PetscObject)s), out || n <= 0, PETSC_ERR_ARG_NULL, "There is no array for the results");
  PetscCall(FMMSurfaceEvaluate(s, layer, limit, type, density, n, x, normals, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
