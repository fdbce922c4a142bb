/* The DM type: its operations. */
#include "dm/dmfmm.h"
#include <petsc/private/dmimpl.h>

const char *const DMFMMTreeTypes[]      = {"auto", "octree", "bisection", "DMFMMTreeType", "DM_FMM_TREE_", NULL};
const char *const DMFMMPartitionTypes[] = {
  "auto", "morton", "hilbert", "orb", "DMFMMPartitionType", "DM_FMM_PARTITION_", NULL};
const char *const DMFMMExchangeTypes[] = {
  "auto", "sf", "hypercube", "neighbor", "DMFMMExchangeType", "DM_FMM_EXCHANGE_", NULL};

#define MAX_OVERLAP 10000

PetscErrorCode DMFMMGetData(DM dm, DM_FMM **data)
{
  PetscBool is_fmm;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(dm, DM_CLASSID, 1);
  *data = dm->data;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMFMM, &is_fmm));
  PetscCheck(is_fmm, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The DM must be of type %s", DMFMM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMFMMSetBlockSize(DM dm, PetscInt block_size)
{
  DM_FMM *data = dm->data;

  PetscFunctionBegin;
  if (data->block_size != block_size) PetscCall(DMClearGlobalVectors(dm));
  data->block_size = block_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMFMMSettingsCheck(const DMFMMSettings *s)
{
  PetscFunctionBegin;
  PetscCheck(s->leaf_size > 0 || s->leaf_size == PETSC_DECIDE, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The leaf size must be positive, not %" PetscInt_FMT, s->leaf_size);
  if (s->overlap != PETSC_DECIDE) PetscCall(FMMCheckCount("exchange's overlap", s->overlap, 0, MAX_OVERLAP));
  PetscCall(FMMCheckEnum(DMFMMTreeTypes, s->tree));
  PetscCall(FMMCheckEnum(DMFMMPartitionTypes, s->partition));
  PetscCall(FMMCheckEnum(DMFMMExchangeTypes, s->exchange));
  PetscCheck(s->tree != DM_FMM_TREE_OCTREE || s->partition != DM_FMM_PARTITION_ORB, PETSC_COMM_SELF,
             PETSC_ERR_ARG_INCOMP,
             "The orb partition needs the bisection tree; an octree is cut along a curve, morton or hilbert");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool DMFMMSettingsSame(const DMFMMSettings *a, const DMFMMSettings *b)
{
  return (PetscBool)(a->leaf_size == b->leaf_size && a->overlap == b->overlap && a->tree == b->tree &&
                     a->partition == b->partition && a->exchange == b->exchange &&
                     FMMLatticeSame(&a->lattice, &b->lattice) && a->lattice_from_dm == b->lattice_from_dm);
}

PetscErrorCode DMFMMSettingsFromOptions(DMFMMSettings *s, FMMOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-dm_fmm_leaf_size", "Most points in a leaf; -1 leaves it to the cost model",
                            "DMFMMSetLeafSize", s->leaf_size, &s->leaf_size, NULL));
  PetscCall(
    FMMOptionsEnum(PetscOptionsObject, "-dm_fmm_tree", "Kind of tree", "DMFMMSetTreeType", DMFMMTreeTypes, &s->tree));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-dm_fmm_partition", "How points are shared among ranks",
                           "DMFMMSetPartitionType", DMFMMPartitionTypes, &s->partition));
  PetscCall(FMMOptionsEnum(PetscOptionsObject, "-dm_fmm_exchange", "How ranks exchange expansions",
                           "DMFMMSetExchangeType", DMFMMExchangeTypes, &s->exchange));
  PetscCall(PetscOptionsInt(
    "-dm_fmm_exchange_overlap",
    "Pieces of local work between which messages are moved on; 0 for no overlap, -1 to suit the exchange",
    "DMFMMSetExchangeOverlap", s->overlap, &s->overlap, NULL));
  PetscCall(FMMLatticeFromOptions(&s->lattice, &s->lattice_from_dm, PetscOptionsObject));
  PetscCall(DMFMMSettingsCheck(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(DM dm, FMMOptionItems PetscOptionsObject)
{
  DM_FMM       *data     = dm->data;
  DMFMMSettings settings = data->settings;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "DMFMM options");
  FMMCallAll(PetscObjectComm((PetscObject)dm), DMFMMSettingsFromOptions(&settings, PetscOptionsObject));
  data->settings = settings;
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A refusal skips PetscOptionsEnd(), which would leak. */
static PetscErrorCode DMSetFromOptions_FMM(DM dm, FMMOptionItems items)
{
  PetscFunctionBegin;
  FMMCallOrUndo(SetFromOptions(dm, items), PetscOptionsEnd_Private(items));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Trees are built by the Mats' assembly, which knows the kernel and so the best leaf size. */
static PetscErrorCode DMSetUp_FMM(DM dm)
{
  return FMMGeometryCheck(&((DM_FMM *)dm->data)->geometry);
}

PetscErrorCode FMMPointSetCreateLayout(FMMPointSet point_set, int set, PetscInt block_size, PetscLayout *layout)
{
  const PetscInt64 total = FMMPointSetTotal(point_set, set) * block_size;
  PetscMPIInt      size;
  PetscInt        *ranges;

  PetscFunctionBegin;
  PetscCheck(total <= PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "%" PetscInt64_FMT " unknowns need a PETSc configured --with-64-bit-indices", total);
  PetscCallMPI(MPI_Comm_size(point_set->comm, &size));
  PetscCall(PetscMalloc1(size + 1, &ranges));
  for (PetscMPIInt r = 0; r <= size; r++) ranges[r] = (PetscInt)(point_set->ranges[set][r] * block_size);
  PetscCall(PetscLayoutCreateFromRanges(point_set->comm, ranges, PETSC_OWN_POINTER, block_size, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMCreateGlobalVector_FMM(DM dm, Vec *v)
{
  const DM_FMM *data = dm->data;
  PetscLayout   layout;

  PetscFunctionBegin;
  PetscCheck(data->geometry.point_set, PETSC_COMM_SELF, PETSC_ERR_ORDER, "No points were given: call DMFMMSetPoints()");
  PetscCall(FMMPointSetCreateLayout(data->geometry.point_set, FMM_SOURCES, data->block_size, &layout));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)dm), v));
  PetscCall(VecSetLayout(*v, layout));
  PetscCall(VecSetType(*v, dm->vectype));
  PetscCall(VecSetDM(*v, dm));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMView_FMM(DM dm, PetscViewer viewer)
{
  const FMMPointSet point_set = ((DM_FMM *)dm->data)->geometry.point_set;
  PetscBool         ascii, vtk;
  const char       *path;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERVTK, &vtk));
  PetscCheck(ascii || vtk, PETSC_COMM_SELF, PETSC_ERR_SUP, "A DMFMM can only be viewed as ASCII or as VTK");
  if (vtk) {
    PetscCheck(point_set && point_set->distributed_trees, PETSC_COMM_SELF, PETSC_ERR_ORDER,
               "There are no boxes to write until a Mat is assembled");
    PetscCall(PetscViewerFileGetName(viewer, &path));
    PetscCall(FMMDistributedTreeWriteVTU(point_set->distributed_trees, path));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (point_set) PetscCall(FMMPointSetView(point_set, viewer));
  for (FMMDistributedTree distributed = point_set ? point_set->distributed_trees : NULL; distributed;
       distributed                    = distributed->next)
    PetscCall(FMMDistributedTreeView(distributed, &distributed->load, viewer));
  if (!point_set || !point_set->distributed_trees)
    PetscCall(PetscViewerASCIIPrintf(viewer, "tree: none until a Mat is assembled\n"));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The clone shares the points and their trees until either is given others. */
static PetscErrorCode DMClone_FMM(DM dm, DM *clone)
{
  const DM_FMM *data = dm->data;

  PetscFunctionBegin;
  PetscCall(DMSetType(*clone, DMFMM));
  PetscCall(DMSetMatType(*clone, dm->mattype));
  *(DM_FMM *)(*clone)->data = (DM_FMM){FMMGeometryShare(&data->geometry), data->settings, data->block_size};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DMDestroy_FMM(DM dm)
{
  PetscFunctionBegin;
  PetscCall(FMMGeometryClear(&((DM_FMM *)dm->data)->geometry));
  PetscCall(PetscFree(dm->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DMCreate_FMM(DM dm)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  data->settings              = (DMFMMSettings){.leaf_size = PETSC_DECIDE, .overlap = PETSC_DECIDE};
  data->block_size            = 1;
  dm->data                    = data;
  dm->ops->setfromoptions     = DMSetFromOptions_FMM;
  dm->ops->setup              = DMSetUp_FMM;
  dm->ops->createglobalvector = DMCreateGlobalVector_FMM;
  dm->ops->creatematrix       = DMCreateMatrix_FMM;
  dm->ops->view               = DMView_FMM;
  dm->ops->clone              = DMClone_FMM;
  dm->ops->destroy            = DMDestroy_FMM;
  PetscCall(DMSetMatType(dm, MATFMM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
