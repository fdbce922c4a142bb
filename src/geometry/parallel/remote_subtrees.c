/*
  The locally essential tree of a bisection. Every rank has a tree of its own, and makes known a few boxes that cover
  its points. From those, each other rank works out how much of its tree that one can need, and sends it; the pieces are
  grafted on as further roots.
*/
#include "geometry/parallel/steps.h"
#include "geometry/tree/bisection.h"

#define OUTLINE_LEVEL 3
#define OUTLINE_BOXES (1 << OUTLINE_LEVEL)
/* A box is opened a little beyond where its series converges, in radii: the targets' balls reach past their points. */
#define MARGIN 0.5

typedef struct {
  FMMBounds boxes[OUTLINE_BOXES];
} Outline;

typedef struct {
  FMMBox   box; /* its parent counts back from it */
  FMMShape shape;
} RemoteBox;

typedef FMMArray(RemoteBox) RemoteBoxes;

static Outline OutlineOf(const FMMTree *tree)
{
  Outline outline;
  int     n = 0;

  for (PetscInt b = 0; b < tree->nlocal && tree->boxes.at[b].octant.level <= OUTLINE_LEVEL; b++)
    if (tree->boxes.at[b].leaf || tree->boxes.at[b].octant.level == OUTLINE_LEVEL)
      outline.boxes[n++] = tree->shapes.at[b].bounds;
  while (n < OUTLINE_BOXES) outline.boxes[n++] = outline.boxes[0];
  return outline;
}

static PetscBool IsEmpty(const FMMBounds *bounds)
{
  return (PetscBool)(bounds->low[0] > bounds->high[0]);
}

static PetscBool MustOpen(const FMMFrame *ball, const Outline *outline, double theta)
{
  for (int i = 0; i < OUTLINE_BOXES; i++)
    if (theta * theta * FMMBoundsGap2(&outline->boxes[i], ball->center, ball->center) <=
        PetscSqr(ball->half_width * (1 + MARGIN * theta)))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The boxes that a rank with this outline needs, parents first. */
static PetscErrorCode Cut(const FMMTree *tree, const Outline *outline, double theta, RemoteBoxes *outgoing)
{
  const PetscInt first = outgoing->n;

  PetscFunctionBegin;
  FMMArrayPush(outgoing, (RemoteBox){tree->boxes.at[0], tree->shapes.at[0]});
  for (PetscInt i = first; i < outgoing->n; i++) {
    if (outgoing->at[i].box.leaf || !MustOpen(&outgoing->at[i].shape.ball, outline, theta)) continue;
    for (int c = 0; c < 2; c++) {
      const PetscInt b     = outgoing->at[i].box.child[c];
      RemoteBox      child = {tree->boxes.at[b], tree->shapes.at[b]};

      child.box.parent = outgoing->n - i;
      FMMArrayPush(outgoing, child);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMTreeAddRemoteSubtrees(MPI_Comm comm, double theta, FMMTree *tree)
{
  FMMArray(FMMParcel) parcels = {0};
  const Outline own           = OutlineOf(tree);
  RemoteBoxes   outgoing      = {0};
  RemoteBox    *incoming;
  Outline      *outlines;
  PetscMPIInt   rank, size;
  PetscInt      n;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc1(size, &outlines));
  PetscCallMPI(MPI_Allgather(&own, sizeof(own), MPI_BYTE, outlines, sizeof(own), MPI_BYTE, comm));
  if (!IsEmpty(own.boxes))
    for (PetscMPIInt r = 0; r < size; r++) {
      const PetscInt start = outgoing.n;

      if (r == rank || IsEmpty(outlines[r].boxes)) continue;
      PetscCall(Cut(tree, &outlines[r], theta, &outgoing));
      FMMArrayPush(&parcels, (FMMParcel){r, start, outgoing.n - start});
    }
  PetscCall(FMMDeliver(comm, (PetscMPIInt)parcels.n, parcels.at, sizeof(RemoteBox), outgoing.at, &n, &incoming));
  for (PetscInt i = 0; i < n; i++) {
    FMMBox box = incoming[i].box;

    if (box.parent != FMM_NO_BOX) box.parent = tree->boxes.n - box.parent;
    box.n[0] = box.n[1] = 0;
    PetscCall(FMMBisectionAdd(tree, box, incoming[i].shape));
  }
  PetscCall(FMMBufferDestroy(&incoming));
  PetscCall(PetscFree(outgoing.at));
  PetscCall(PetscFree(parcels.at));
  PetscCall(PetscFree(outlines));
  PetscFunctionReturn(PETSC_SUCCESS);
}
