/* Refinement, distribution and grading. The panels and their order do not depend on the number of ranks. */
#include "surface/halo.h"
#include "surface/kdtree.h"
#include "surface/panel/panel.h"

/* Each level of grading cuts off this fraction of the strip along a sharp edge. */
#define GRADING_RATIO 0.25

/*
  A part of a cell, by the cell's parameters at its corners (-1, -1), (1, -1), (1, 1) and (-1, 1). A triangle's last is
  its first.
*/
typedef struct {
  double t[4][2];
} Part;

static void Bilinear(const Part *part, double u, double v, double t[2])
{
  for (int d = 0; d < 2; d++)
    t[d] = ((1 - v) * ((1 - u) * part->t[0][d] + (1 + u) * part->t[1][d]) +
            (1 + v) * ((1 + u) * part->t[2][d] + (1 - u) * part->t[3][d])) /
           4;
}

/*
  The digits of the index in base 4 choose a quarter at each level. A triangle's quarters are similar to it, with the
  sharpest corner first.
*/
static Part Subdivide(const FMMCell *cell, PetscInt levels, PetscInt64 index)
{
  static const int halfway[2][4][4][2] = {
    {{{0, 0}, {0, 1}, {0, 2}, {0, 0}},
     {{1, 2}, {0, 2}, {0, 1}, {1, 2}},
     {{0, 1}, {1, 1}, {1, 2}, {0, 1}},
     {{0, 2}, {1, 2}, {2, 2}, {0, 2}}},
    {{{0, 0}, {0, 1}, {0, 2}, {0, 3}},
     {{1, 0}, {1, 1}, {1, 2}, {1, 3}},
     {{2, 0}, {2, 1}, {2, 2}, {2, 3}},
     {{3, 0}, {3, 1}, {3, 2}, {3, 3}}},
  };
  Part part = {{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}}};

  if (cell->corners == 3)
    for (int k = 0; k < 4; k++) memcpy(part.t[k], cell->triangle[k % 3], sizeof(part.t[k]));
  for (PetscInt level = levels - 1; level >= 0; level--) {
    const int(*ends)[2] = halfway[cell->corners - 3][index >> 2 * level & 3];
    const Part parent   = part;

    for (int k = 0; k < 4; k++) {
      for (int d = 0; d < 2; d++) part.t[k][d] = (parent.t[ends[k][0]][d] + parent.t[ends[k][1]][d]) / 2;
    }
  }
  return part;
}

typedef struct {
  const FMMPatch *patch;
  const Part     *part;
} Composition;

static void Compose(const void *ctx, double u, double v, double x[3])
{
  const Composition *c = ctx;
  double             t[2];

  Bilinear(c->part, u, v, t);
  FMMPatchEvaluate(c->patch, t[0], t[1], x, NULL);
}

static void PartPatch(PetscInt corners, FMMPatch *whole, const Part *part, FMMPatch *patch)
{
  double center[3];

  if (corners == 4) {
    Bilinear(part, 0, 0, center);
    FMMPatchRestrict(whole, center, (double[]){part->t[2][0] - center[0], part->t[2][1] - center[1]}, patch);
    return;
  }
  FMMPatchRemoveCenter(whole, center);
  FMMPatchFit(PetscMax(whole->terms[0], whole->terms[1]), Compose, &(Composition){whole, part}, patch);
  for (int d = 0; d < 3; d++) patch->c[0][0][d] += center[d];
}

/* The bits of FMMCell for the sharp edges and corners on which a point of the cell lies. */
static PetscInt SharpAt(const FMMCell *cell, const double t[2])
{
  const double   gaps[2][4] = {{1 + t[1], -t[0] - t[1], 1 + t[0]}, {1 + t[1], 1 - t[0], 1 - t[1], 1 + t[0]}};
  const PetscInt n          = cell->corners;
  PetscInt       on         = 0;

  for (PetscInt k = 0; k < n; k++) on |= (fabs(gaps[n - 3][k]) < 1e-12) << k;
  for (PetscInt k = 0; k < n; k++) on |= (on >> k & on >> (k + n - 1) % n & 1) << (4 + k);
  return on & cell->sharp;
}

/*
  Marks the sides to grade towards, side k running from corner k: those along a sharp edge, and then both sides at a
  corner that touches one and has no marked side yet. At a triangle's apex that is the collapsed side alone.
*/
static void FindSharpSides(const FMMCell *cell, const Part *part, PetscBool sides[4])
{
  PetscInt  on[4];
  PetscBool along[4];

  for (int k = 0; k < 4; k++) on[k] = SharpAt(cell, part->t[k]);
  for (int k = 0; k < 4; k++) sides[k] = along[k] = (PetscBool) !!(on[k] & on[(k + 1) % 4]);
  for (int k = 0; k < 4; k++) {
    if (on[k] && !along[k] && !along[(k + 3) % 4]) sides[k] = sides[(k + 3) % 4] = PETSC_TRUE;
  }
}

/* Break points from -1 to 1, in geometric progression towards the marked ends. Returns the number of intervals. */
static int Grade(PetscInt levels, PetscBool low, PetscBool high, double breaks[])
{
  const double reach = low && high ? 1 : 2;
  int          n     = 0;

  breaks[n] = -1;
  for (PetscInt level = levels; level > 0 && low; level--)
    breaks[++n] = reach * PetscPowRealInt(GRADING_RATIO, level) - 1;
  for (PetscInt level = 1; level <= levels && high; level++)
    breaks[++n] = 1 - reach * PetscPowRealInt(GRADING_RATIO, level);
  breaks[++n] = 1;
  return n;
}

PetscErrorCode FMMPanelsAdd(FMMPanels *panels, FMMPanel panel, const FMMPatch *patch)
{
  PetscFunctionBegin;
  panel.terms = PetscMax(patch->terms[0], patch->terms[1]);
  panel.start = panels->npacked;
  panels->npacked += (PetscInt)FMMPackedSize(panel.terms);
  PetscCall(FMMReserve(panels->n + 1, &panels->capacity, &panels->panels));
  PetscCall(FMMReserve(panels->npacked, &panels->packed_capacity, &panels->packed));
  FMMPatchPack(patch, panel.terms, &panels->packed[panel.start]);
  panels->panels[panels->n++] = panel;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the panels of parts [begin, end), numbered from the first of the cells. */
static PetscErrorCode AddParts(const FMMCells *cells, PetscInt refinement, PetscInt grading, PetscInt64 begin,
                               PetscInt64 end, FMMPanels *panels)
{
  PetscFunctionBegin;
  for (PetscInt64 index = begin; index < end; index++) {
    const PetscInt c    = (PetscInt)(index >> 2 * refinement);
    const FMMCell *cell = &cells->cells[c];
    const Part     part = Subdivide(cell, refinement, index);
    FMMPatch       whole, patch, strip;
    PetscBool      sides[4];
    double         u[2 * FMM_MAX_GRADING + 2], v[2 * FMM_MAX_GRADING + 2];
    int            nu, nv;

    FMMPatchUnpack(cells->terms, &cells->packed[c * FMMPackedSize(cells->terms)], &whole);
    PartPatch(cell->corners, &whole, &part, &patch);
    FindSharpSides(cell, &part, sides);
    nu = Grade(grading, sides[3], sides[1], u);
    nv = Grade(grading, sides[0], sides[2], v);
    for (int i = 0; i < nu; i++) {
      for (int j = 0; j < nv; j++) {
        FMMPanel panel = {.body = cell->body, .collapsed = cell->corners == 3 && i == 0, .face = cell->face};

        for (int k = 0; k < 4; k++) Bilinear(&part, u[i + (k == 1 || k == 2)], v[j + (k >= 2)], panel.t[k]);
        FMMPatchRestrict(&patch, (double[]){(u[i] + u[i + 1]) / 2, (v[j] + v[j + 1]) / 2},
                         (double[]){(u[i + 1] - u[i]) / 2, (v[j + 1] - v[j]) / 2}, &strip);
        PetscCall(FMMPanelsAdd(panels, panel, &strip));
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the order of a k-d tree, so that each rank's share is compact. */
static PetscErrorCode SortCells(const FMMCells *cells, FMMCells *sorted)
{
  const size_t size = FMMPackedSize(cells->terms);
  FMMKDTree    tree;
  double      *centers;

  PetscFunctionBegin;
  PetscCall(FMMCellsCreate(cells->n, cells->terms, sorted));
  PetscCall(PetscMalloc1(3 * (size_t)cells->n, &centers));
  for (PetscInt c = 0; c < cells->n; c++) Copy3(&cells->packed[c * size], &centers[3 * (size_t)c]);
  PetscCall(FMMKDTreeCreate(cells->n, centers, &tree));
  for (; sorted->n < cells->n; sorted->n++) {
    sorted->cells[sorted->n] = cells->cells[tree.points[sorted->n].index];
    PetscCall(
      PetscArraycpy(&sorted->packed[sorted->n * size], &cells->packed[tree.points[sorted->n].index * size], size));
  }
  PetscCall(FMMKDTreeDestroy(&tree));
  PetscCall(PetscFree(centers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fetches n cells from the first rank's, starting at first. */
static PetscErrorCode FetchCells(MPI_Comm comm, const FMMCells *all, int terms, PetscInt first, PetscInt n,
                                 FMMCells *mine)
{
  FMMCells     sorted;
  PetscSFNode *remote;
  PetscSF      sf;

  PetscFunctionBegin;
  PetscCall(SortCells(all, &sorted));
  PetscCall(FMMCellsCreate(n, terms, mine));
  PetscCall(PetscMalloc1(n, &remote));
  for (; mine->n < n; mine->n++) remote[mine->n] = (PetscSFNode){.rank = 0, .index = first + mine->n};
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraph(sf, sorted.n, n, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(FMMBroadcastRecords(sf, sizeof(FMMCell), sorted.cells, mine->cells));
  PetscCall(FMMBroadcastRecords(sf, FMMPackedSize(terms) * sizeof(double), sorted.packed, mine->packed));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(FMMCellsDestroy(&sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPanelsCreate(MPI_Comm comm, const FMMCells *cells, PetscInt refinement, PetscInt grading,
                               FMMPanels *panels)
{
  PetscInt       header[2] = {cells->n, cells->terms}, first;
  PetscInt64     total, begin, end;
  PetscMPIInt    rank, size;
  FMMCells       mine;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Bcast(header, 2, MPIU_INT, 0, comm));
  total = (PetscInt64)header[0] << 2 * refinement;
  begin = total / size * rank + PetscMin(rank, total % size);
  end   = begin + total / size + (rank < total % size);
  first = (PetscInt)(begin >> 2 * refinement);
  PetscCall(FetchCells(comm, cells, (int)header[1], first,
                       end > begin ? (PetscInt)((end - 1) >> 2 * refinement) + 1 - first : 0, &mine));
  total  = (PetscInt64)first << 2 * refinement;
  status = AddParts(&mine, refinement, grading, begin - total, end - total, panels);
  PetscCall(FMMCellsDestroy(&mine));
  FMMCheckAll(comm, !status, PETSC_ERR_MEM, "There is no room for the panels of rank %d", rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Part PanelPart(const FMMPanel *panel)
{
  Part part;

  memcpy(part.t, panel->t, sizeof(part.t));
  return part;
}

PetscErrorCode FMMPanelsRefit(const FMMMesh *mesh, FMMPanels *panels)
{
  const PetscInt n = panels->n;

  PetscFunctionBegin;
  panels->n = panels->npacked = 0;
  for (PetscInt k = 0; k < n; k++) {
    const FMMPanel panel = panels->panels[k];
    const FMMFace *face  = &mesh->faces[panel.face];
    const Part     part  = PanelPart(&panel);
    FMMPatch       whole, patch;

    FMMFaceFit(mesh, face, &whole);
    PartPatch(face->corners, &whole, &part, &patch);
    PetscCall(FMMPanelsAdd(panels, panel, &patch));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMPanelLocateNode(const FMMPanel *panel, const FMMPanelBasis *basis, PetscInt j, PetscBool flipped, double uv[2])
{
  const Part part = PanelPart(panel);
  double     node[2], t[2];

  FMMPanelBasisGetNode(basis, panel->collapsed, j, node);
  Bilinear(&part, node[0], node[1], t);
  for (int d = 0; d < 2; d++) uv[d] = (1 + t[flipped ? 1 - d : d]) / 2;
}

PetscErrorCode FMMPanelsDestroy(FMMPanels *panels)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(panels->panels));
  PetscCall(PetscFree(panels->packed));
  *panels = (FMMPanels){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMPanelsGetPatch(const FMMPanels *panels, PetscInt k, FMMPatch *patch)
{
  FMMPatchUnpack(panels->panels[k].terms, &panels->packed[panels->panels[k].start], patch);
}
