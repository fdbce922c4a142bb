/* The public functions for a DMFMM's tree, partition and exchange. A Mat's next assembly checks the values. */
#include "dm/dmfmm.h"

/*@
  DMFMMSetLeafSize - Sets the most points in a leaf of the tree

  Logically Collective

  Input Parameters:
+ dm        - the `DMFMM`
- leaf_size - a positive number; or `PETSC_DECIDE`, the default, for each Mat to choose

  Options Database Key:
. -dm_fmm_leaf_size <size> - the same

  Level: advanced

  Notes:
  The number of all points, or more, gives a direct sum.

.seealso: `DMFMMGetLeafSize()`, `DMFMMSetTreeType()`
@*/
PetscErrorCode DMFMMSetLeafSize(DM dm, PetscInt leaf_size)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.leaf_size = leaf_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetLeafSize - Gives the most points in a leaf of the tree

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. leaf_size - as it was set

  Level: advanced

.seealso: `DMFMMSetLeafSize()`
@*/
PetscErrorCode DMFMMGetLeafSize(DM dm, PetscInt *leaf_size)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(leaf_size, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *leaf_size = data->settings.leaf_size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetTreeType - Sets the kind of tree

  Logically Collective

  Input Parameters:
+ dm   - the `DMFMM`
- tree - `DM_FMM_TREE_AUTO`, the default, `DM_FMM_TREE_OCTREE` or `DM_FMM_TREE_BISECTION`

  Options Database Key:
. -dm_fmm_tree <auto,octree,bisection> - the same

  Level: advanced

  Notes:
  The default is an octree in space, and a bisection tree in the plane or with the orb partition.

.seealso: `DMFMMGetTreeType()`, `DMFMMSetPartitionType()`
@*/
PetscErrorCode DMFMMSetTreeType(DM dm, DMFMMTreeType tree)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.tree = tree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetTreeType - Gives the kind of tree

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. tree - as it was set

  Level: advanced

.seealso: `DMFMMSetTreeType()`
@*/
PetscErrorCode DMFMMGetTreeType(DM dm, DMFMMTreeType *tree)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(tree, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *tree = data->settings.tree;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetPartitionType - Sets how the tree's points are shared among the ranks

  Logically Collective

  Input Parameters:
+ dm        - the `DMFMM`
- partition - a space-filling curve, or orthogonal recursive bisection; the default suits the tree

  Options Database Key:
. -dm_fmm_partition <auto,morton,hilbert,orb> - the same

  Level: advanced

  Notes:
  Vectors keep the caller's order and ranks whatever it is. An octree cannot have the orb partition.

.seealso: `DMFMMGetPartitionType()`, `DMFMMSetTreeType()`, `MatFMMCreateInTreeOrder()`
@*/
PetscErrorCode DMFMMSetPartitionType(DM dm, DMFMMPartitionType partition)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.partition = partition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetPartitionType - Gives how the tree's points are shared among the ranks

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. partition - as it was set

  Level: advanced

.seealso: `DMFMMSetPartitionType()`
@*/
PetscErrorCode DMFMMGetPartitionType(DM dm, DMFMMPartitionType *partition)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(partition, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *partition = data->settings.partition;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetExchangeType - Sets how ranks exchange densities and expansions

  Logically Collective

  Input Parameters:
+ dm       - the `DMFMM`
- exchange - the default is `DM_FMM_EXCHANGE_AUTO`

  Options Database Key:
. -dm_fmm_exchange <auto,sf,hypercube,neighbor> - the same

  Level: advanced

.seealso: `DMFMMGetExchangeType()`, `DMFMMSetExchangeOverlap()`
@*/
PetscErrorCode DMFMMSetExchangeType(DM dm, DMFMMExchangeType exchange)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.exchange = exchange;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetExchangeType - Gives how ranks exchange densities and expansions

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. exchange - as it was set

  Level: advanced

.seealso: `DMFMMSetExchangeType()`
@*/
PetscErrorCode DMFMMGetExchangeType(DM dm, DMFMMExchangeType *exchange)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(exchange, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *exchange = data->settings.exchange;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMSetExchangeOverlap - Sets the number of pieces of local work between which messages are moved on

  Logically Collective

  Input Parameters:
+ dm     - the `DMFMM`
- pieces - 0 waits for the messages first; `PETSC_DECIDE`, the default, suits the exchange

  Options Database Key:
. -dm_fmm_exchange_overlap <pieces> - the same

  Level: advanced

.seealso: `DMFMMGetExchangeOverlap()`, `DMFMMSetExchangeType()`
@*/
PetscErrorCode DMFMMSetExchangeOverlap(DM dm, PetscInt pieces)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscCall(DMFMMGetData(dm, &data));
  data->settings.overlap = pieces;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  DMFMMGetExchangeOverlap - Gives the number of pieces of local work between which messages are moved on

  Not Collective

  Input Parameter:
. dm - the `DMFMM`

  Output Parameter:
. pieces - as it was set

  Level: advanced

.seealso: `DMFMMSetExchangeOverlap()`
@*/
PetscErrorCode DMFMMGetExchangeOverlap(DM dm, PetscInt *pieces)
{
  DM_FMM *data;

  PetscFunctionBegin;
  PetscAssertPointer(pieces, 2);
  PetscCall(DMFMMGetData(dm, &data));
  *pieces = data->settings.overlap;
  PetscFunctionReturn(PETSC_SUCCESS);
}
