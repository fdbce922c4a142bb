/* PCFMM: the PETSc object around the near-field inverse. */
#include <petsc/private/pcimpl.h>
#include "backend/residence.h"
#include "pc/schwarz.h"
#include "surface/surface.h"

#define MAX_POINTS 2000

typedef struct {
  PetscInt    size, overlap;
  FMMClusters clusters;
  Mat         inverse;
} PC_FMM;

static PetscErrorCode PCReset_FMM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&((PC_FMM *)pc->data)->inverse));
  PetscCall(FMMClustersReset(&((PC_FMM *)pc->data)->clusters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_FMM(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_FMM(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_FMM(PC pc)
{
  PC_FMM *fmm = pc->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&fmm->inverse));
  PetscCall(FMMSchwarzCreate(pc->pmat, fmm->size, fmm->overlap, &fmm->clusters, &fmm->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_FMM(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(FMMSparseMult(((PC_FMM *)pc->data)->inverse, "the preconditioner", PETSC_FALSE, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApplyTranspose_FMM(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(FMMSparseMult(((PC_FMM *)pc->data)->inverse, "the preconditioner", PETSC_TRUE, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_FMM(PC pc, FMMOptionItems PetscOptionsObject)
{
  PC_FMM  *fmm  = pc->data;
  PetscInt size = fmm->size, overlap = fmm->overlap;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "FMM near-field options");
  PetscCall(
    PetscOptionsInt("-pc_fmm_cluster_size", "Most points in a cluster", "PCFMMSetClusterSize", size, &size, NULL));
  PetscCall(PetscOptionsInt("-pc_fmm_overlap", "Nearest points that join each cluster's block", "PCFMMSetOverlap",
                            overlap, &overlap, NULL));
  PetscCall(PCFMMSetClusterSize(pc, size));
  PetscCall(PCFMMSetOverlap(pc, overlap));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_FMM(PC pc, PetscViewer viewer)
{
  const PC_FMM *fmm = pc->data;
  PetscBool     ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii)
    PetscCall(PetscViewerASCIIPrintf(
      viewer, "  clusters of up to %" PetscInt_FMT " points, with an overlap of %" PetscInt_FMT "\n", fmm->size,
      fmm->overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_FMM(PC pc)
{
  PC_FMM *fmm;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fmm));
  *fmm                    = (PC_FMM){.size = 32, .overlap = 64};
  pc->data                = fmm;
  pc->ops->setup          = PCSetUp_FMM;
  pc->ops->apply          = PCApply_FMM;
  pc->ops->applytranspose = PCApplyTranspose_FMM;
  pc->ops->setfromoptions = PCSetFromOptions_FMM;
  pc->ops->view           = PCView_FMM;
  pc->ops->reset          = PCReset_FMM;
  pc->ops->destroy        = PCDestroy_FMM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a PC of another type, which ignores the setters as PETSc's own do. */
static PetscErrorCode GetData(PC pc, PetscBool required, PC_FMM **fmm)
{
  PetscBool ours;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFMM, &ours));
  PetscCheck(ours || !required, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The PC is not a PCFMM");
  *fmm = ours ? pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetCount(PC pc, const char name[], PetscInt value, PetscInt low, PetscInt *setting)
{
  PetscFunctionBegin;
  PetscValidLogicalCollectiveInt(pc, value, 2);
  PetscCall(FMMCheckCount(name, value, low, MAX_POINTS));
  if (value != *setting) pc->setupcalled = PETSC_FALSE;
  *setting = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFMMSetClusterSize - Sets the most points that share one dense block

  Logically Collective

  Input Parameters:
+ pc   - the `PCFMM`
- size - from 1 to 2000; the default is 32

  Options Database Key:
. -pc_fmm_cluster_size <size> - the same

  Level: intermediate

  Notes:
  A PC of another type ignores the call.

.seealso: `PCFMMGetClusterSize()`, `PCFMMSetOverlap()`
@*/
PetscErrorCode PCFMMSetClusterSize(PC pc, PetscInt size)
{
  PC_FMM *fmm = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, PETSC_FALSE, &fmm));
  if (fmm) PetscCall(SetCount(pc, "cluster size", size, 1, &fmm->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFMMGetClusterSize - Gives the most points that share one dense block

  Not Collective

  Input Parameter:
. pc - the `PCFMM`

  Output Parameter:
. size - as it was set

  Level: intermediate

.seealso: `PCFMMSetClusterSize()`
@*/
PetscErrorCode PCFMMGetClusterSize(PC pc, PetscInt *size)
{
  PC_FMM *fmm = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, PETSC_TRUE, &fmm));
  *size = fmm->size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFMMSetOverlap - Sets how many of the nearest other points join each cluster's block

  Logically Collective

  Input Parameters:
+ pc      - the `PCFMM`
- overlap - from 0, which gives block Jacobi, to 2000; the default is 64

  Options Database Key:
. -pc_fmm_overlap <overlap> - the same

  Level: intermediate

  Notes:
  A PC of another type ignores the call.

.seealso: `PCFMMGetOverlap()`, `PCFMMSetClusterSize()`
@*/
PetscErrorCode PCFMMSetOverlap(PC pc, PetscInt overlap)
{
  PC_FMM *fmm = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, PETSC_FALSE, &fmm));
  if (fmm) PetscCall(SetCount(pc, "overlap", overlap, 0, &fmm->overlap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFMMGetOverlap - Gives how many of the nearest other points join each cluster's block

  Not Collective

  Input Parameter:
. pc - the `PCFMM`

  Output Parameter:
. overlap - as it was set

  Level: intermediate

.seealso: `PCFMMSetOverlap()`
@*/
PetscErrorCode PCFMMGetOverlap(PC pc, PetscInt *overlap)
{
  PC_FMM *fmm = NULL;

  PetscFunctionBegin;
  PetscCall(GetData(pc, PETSC_TRUE, &fmm));
  *overlap = fmm->overlap;
  PetscFunctionReturn(PETSC_SUCCESS);
}
