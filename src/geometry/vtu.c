/* A distributed tree's leaves, for ParaView. */
#include "geometry/distributed.h"

typedef enum {
  CORNERS,
  CONNECTIVITY,
  OFFSETS,
  TYPES,
  OWNER,
  LEVEL,
  SOURCES,
  TARGETS,
  NUM_ARRAYS
} Array;

static PetscErrorCode WriteEntry(FMMDistributedTree distributed, const FMMBox *box, PetscInt cell, Array array,
                                 PetscViewer file)
{
  const int      voxel    = 11; /* VTK's number for a box */
  const PetscInt values[] = {[OFFSETS] = 8 * cell + 8, voxel, box->owner.rank, box->octant.level, box->n[FMM_SOURCES],
                             box->n[FMM_TARGETS]};
  const FMMPointSet point_set = distributed->point_set;
  const FMMBounds   bounds    = FMMTreeBounds(&distributed->tree, (PetscInt)(box - distributed->tree.boxes.at));

  PetscFunctionBegin;
  for (int c = 0; c < 8 && array == CORNERS; c++)
    for (int d = 0; d < 3; d++) {
      const double x = c >> d & 1 ? bounds.high[d] : bounds.low[d];

      PetscCall(PetscViewerASCIISynchronizedPrintf(
        file, "%.17g ", d < point_set->dim ? point_set->origin[d] + x / point_set->scale : 0));
    }
  for (int c = 0; c < 8 && array == CONNECTIVITY; c++)
    PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%" PetscInt_FMT " ", 8 * cell + c));
  if (array > CONNECTIVITY) PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%" PetscInt_FMT, values[array]));
  PetscCall(PetscViewerASCIISynchronizedPrintf(file, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank writes its leaves as one piece. */
PetscErrorCode FMMDistributedTreeWriteVTU(FMMDistributedTree distributed, const char path[])
{
  static const char *const before[NUM_ARRAYS] = {[CORNERS]      = "<Points>\n",
                                                 [CONNECTIVITY] = "</Points>\n<Cells>\n",
                                                 [OWNER]        = "</Cells>\n<CellData Scalars=\"owner\">\n"};
  static const char *const names[NUM_ARRAYS]  = {"corners", "connectivity", "offsets", "types",
                                                 "owner",   "level",        "sources", "targets"};
  const FMMTree           *tree               = &distributed->tree;
  const MPI_Comm           comm               = distributed->point_set->comm;
  FMMIndices               leaves             = {0};
  PetscViewer              file;
  PetscMPIInt              rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  FILE *trial = rank ? NULL : fopen(path, "a");

  FMMCheckAll(comm, rank || (trial && !fclose(trial)), PETSC_ERR_FILE_OPEN, "Cannot write %s", path);
  for (PetscInt b = 0; b < tree->nlocal; b++)
    if (tree->boxes.at[b].leaf && tree->boxes.at[b].n[0] + tree->boxes.at[b].n[1]) FMMArrayPush(&leaves, b);
  PetscCall(PetscViewerASCIIOpen(comm, path, &file));
  PetscCall(PetscViewerASCIIPrintf(
    file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"0.1\">\n<UnstructuredGrid>\n"));
  PetscCall(PetscViewerASCIIPushSynchronized(file));
  if (leaves.n)
    PetscCall(PetscViewerASCIISynchronizedPrintf(
      file, "<Piece NumberOfPoints=\"%" PetscInt_FMT "\" NumberOfCells=\"%" PetscInt_FMT "\">\n", 8 * leaves.n,
      leaves.n));
  for (int array = 0; array < NUM_ARRAYS && leaves.n; array++) {
    PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%s<DataArray Name=\"%s\" format=\"ascii\" %s>\n",
                                                 before[array] ? before[array] : "", names[array],
                                                 array == CORNERS ? "type=\"Float64\" NumberOfComponents=\"3\""
                                                 : array == TYPES ? "type=\"UInt8\""
                                                                  : "type=\"Int64\""));
    for (PetscInt cell = 0; cell < leaves.n; cell++)
      PetscCall(WriteEntry(distributed, &tree->boxes.at[leaves.at[cell]], cell, (Array)array, file));
    PetscCall(PetscViewerASCIISynchronizedPrintf(file, "</DataArray>\n%s",
                                                 array == NUM_ARRAYS - 1 ? "</CellData>\n</Piece>\n" : ""));
  }
  PetscCall(PetscViewerFlush(file));
  PetscCall(PetscViewerASCIIPopSynchronized(file));
  PetscCall(PetscViewerASCIIPrintf(file, "</UnstructuredGrid>\n</VTKFile>\n"));
  PetscCall(PetscViewerDestroy(&file));
  PetscCall(PetscFree(leaves.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
