/* Surfaces made from panels, not from a mesh: what refinement and error estimates solve on. */
#include "surface/surface.h"

PetscErrorCode FMMPanelsAddFacet(FMMPanels *panels, const FMMFacet *f)
{
  FMMPatch patch = {.terms = {2, 2}};

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    const double low  = f->x[1][d] - f->x[0][d];
    const double high = f->x[2][d] - f->x[3][d];
    const double rise = (f->x[3][d] - f->x[0][d]) + (f->x[2][d] - f->x[1][d]);

    patch.c[0][0][d] = f->x[0][d] + (f->x[1][d] - f->x[0][d]) / 2 + rise / 4;
    patch.c[1][0][d] = (low + high) / 4;
    patch.c[0][1][d] = rise / 4;
    patch.c[1][1][d] = (high - low) / 4;
  }
  PetscCall(FMMPanelsAdd(panels, (FMMPanel){.body = f->body, .collapsed = f->triangle}, &patch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPanelsAddRange(FMMPanels *panels, const FMMPanels *from, PetscInt first, PetscInt last)
{
  FMMPatch patch;

  PetscFunctionBegin;
  for (PetscInt k = first; k < last; k++) {
    FMMPanelsGetPatch(from, k, &patch);
    PetscCall(FMMPanelsAdd(panels, from->panels[k], &patch));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPanelsGather(MPI_Comm comm, const FMMPanels *mine, FMMPanels *all)
{
  void    *panels, *packed;
  PetscInt start = 0;

  PetscFunctionBegin;
  *all = (FMMPanels){0};
  PetscCall(FMMGatherRecords(comm, mine->n, sizeof(FMMPanel), mine->panels, &all->n, &panels));
  all->panels = panels;
  PetscCall(FMMGatherRecords(comm, mine->npacked, sizeof(double), mine->packed, &all->npacked, &packed));
  all->packed          = packed;
  all->capacity        = all->n;
  all->packed_capacity = all->npacked;
  for (FMMPanel *panel = all->panels; panel < all->panels + all->n; panel++) {
    panel->start = start;
    start += (PetscInt)FMMPackedSize(panel->terms);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGatherRecords(MPI_Comm comm, PetscInt n, size_t bytes, const void *mine, PetscInt *total, void **all)
{
  PetscMPIInt  size, count, *counts, *offsets;
  MPI_Datatype record;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCallMPI(MPI_Allreduce(&n, total, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMPIIntCast(*total, &count));
  FMMCallAll(comm, PetscMalloc(*total * bytes, all));
  PetscCall(PetscCalloc2(size, &counts, size + 1, &offsets));
  count = (PetscMPIInt)n;
  PetscCallMPI(MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, comm));
  for (PetscMPIInt r = 0; r < size; r++) offsets[r + 1] = offsets[r] + counts[r];
  PetscCallMPI(MPI_Type_contiguous((int)bytes, MPI_BYTE, &record));
  PetscCallMPI(MPI_Type_commit(&record));
  PetscCallMPI(MPI_Allgatherv(mine, count, record, *all, counts, offsets, record, comm));
  PetscCallMPI(MPI_Type_free(&record));
  PetscCall(PetscFree2(counts, offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Derive(PetscFMMSurface model, const FMMMeshReport *report, PetscInt order, FMMPanels *panels,
                             PetscFMMSurface s)
{
  PetscFunctionBegin;
  s->panels  = *panels;
  *panels    = (FMMPanels){0};
  s->defined = s->derived = PETSC_TRUE;
  s->smooth               = model->smooth;
  s->shape                = model->shape;
  s->report               = *report;
  s->nfaces               = model->nfaces;
  s->order                = order;
  s->monitor              = model->monitor;
  s->monitor_ctx          = model->monitor_ctx;
  PetscCall(PetscArraycpy(s->sizes, model->sizes, 3));
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)s, ((PetscObject)model)->prefix));
  PetscCall(FMMSurfaceMakeNodes(s, order));
  for (PetscInt b = 0; b < report->nbodies; b++) {
    if (report->topology <= PETSC_FMM_TOPOLOGY_NESTED) s->bodies[b].closed = s->bodies[b].area > 0;
    else if (model->ready && report->nbodies == model->report.nbodies && s->bodies[b].area > 0)
      s->bodies[b].closed = model->bodies[b].closed;
  }
  s->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSurfaceDerive(PetscFMMSurface model, const FMMMeshReport *report, PetscInt order, FMMPanels *panels,
                                PetscFMMSurface *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceCreate(PetscObjectComm((PetscObject)model), s));
  FMMCallOrUndo(Derive(model, report, order, panels, *s), PetscFMMSurfaceDestroy(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
