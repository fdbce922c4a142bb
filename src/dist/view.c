/* Describing a domain: its shape and balance as text, and its leaves for ParaView. */
#include "dist/domain.h"

static PetscErrorCode ViewBalance(FMMDomain domain, PetscViewer viewer, const char name[], double value)
{
  double      sum, most[2] = {value, -value};
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(domain->cloud->comm, &size));
  PetscCallMPI(MPI_Allreduce(&value, &sum, 1, MPI_DOUBLE, MPI_SUM, domain->cloud->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2, MPI_DOUBLE, MPI_MAX, domain->cloud->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-16s %12.6g %12.6g %12.6g\n", name, -most[1], sum / size, most[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDomainView(FMMDomain domain, const FMMLoad *load, PetscViewer viewer)
{
  const FMMTree *tree = &domain->tree;
  struct {
    double leaves, points;
  } sum = {0, 0};
  struct {
    double depth, largest, minus_smallest;
  } max = {0, 0, -PETSC_MAX_REAL};
  double samples;

  PetscFunctionBegin;
  for (const FMMBox *box = tree->boxes.at; box < tree->boxes.at + tree->nlocal; box++) {
    const double n = (double)PetscMax(box->n[0], box->n[1]);

    if (!box->leaf || n == 0) continue;
    sum.leaves++;
    sum.points += n;
    max.depth          = PetscMax(max.depth, box->octant.level);
    max.largest        = PetscMax(max.largest, n);
    max.minus_smallest = PetscMax(max.minus_smallest, -n);
  }
  const double points = sum.points;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 2, MPI_DOUBLE, MPI_SUM, domain->cloud->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &max, 3, MPI_DOUBLE, MPI_MAX, domain->cloud->comm));
  PetscCall(PetscViewerASCIIPrintf(viewer, "tree: %s, depth %.0f, leaf size %" PetscInt_FMT "\n", DMFMMTreeTypes[domain->kind.tree], max.depth,
                                   domain->kind.leaf_size));
  if (sum.leaves > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "leaves: %.0f, with %.0f to %.0f points, mean %.1f\n", sum.leaves, -max.minus_smallest, max.largest,
                                     sum.points / sum.leaves));
  PetscCall(PetscViewerASCIIPrintf(viewer, "partition: %s, exchange: %s\n", DMFMMPartitionTypes[domain->kind.partition], load->exchange));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%-16s %12s %12s %12s\n", "on a rank", "least", "mean", "most"));
  PetscCall(ViewBalance(domain, viewer, "  points", points));
  PetscCall(ViewBalance(domain, viewer, "  work (Mflop)", load->flops / 1e6));
  PetscCallMPI(MPI_Allreduce(&load->samples, &samples, 1, MPI_DOUBLE, MPI_MAX, domain->cloud->comm));
  if (samples > 0) PetscCall(ViewBalance(domain, viewer, "  wave samples", load->samples));
  PetscCall(ViewBalance(domain, viewer, "  messages sent", load->messages));
  PetscCall(ViewBalance(domain, viewer, "  bytes sent", load->bytes));
  PetscCall(ViewBalance(domain, viewer, "  memory (MB)", load->memory / 1e6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

static PetscErrorCode WriteEntry(FMMDomain domain, const FMMBox *box, PetscInt cell, Array array, PetscViewer file)
{
  const int       voxel    = 11; /* VTK's number for a box */
  const PetscInt  values[] = {[OFFSETS] = 8 * cell + 8, voxel, box->owner.rank, box->octant.level, box->n[FMM_SOURCES], box->n[FMM_TARGETS]};
  const FMMCloud  cloud    = domain->cloud;
  const FMMBounds bounds   = FMMTreeBounds(&domain->tree, (PetscInt)(box - domain->tree.boxes.at));

  PetscFunctionBegin;
  for (int c = 0; c < 8 && array == CORNERS; c++)
    for (int d = 0; d < 3; d++)
      PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%.17g ",
                                                   cloud->origin[d] + (d >= cloud->dim ? 0
                                                                       : c >> d & 1    ? bounds.high[d]
                                                                                       : bounds.low[d]) /
                                                                        cloud->scale));
  for (int c = 0; c < 8 && array == CONNECTIVITY; c++) PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%" PetscInt_FMT " ", 8 * cell + c));
  if (array > CONNECTIVITY) PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%" PetscInt_FMT, values[array]));
  PetscCall(PetscViewerASCIISynchronizedPrintf(file, "\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank writes its leaves as one piece. */
PetscErrorCode FMMDomainWriteVTU(FMMDomain domain, const char path[])
{
  static const char *const before[NUM_ARRAYS] = {
    [CORNERS] = "<Points>\n", [CONNECTIVITY] = "</Points>\n<Cells>\n", [OWNER] = "</Cells>\n<CellData Scalars=\"owner\">\n"};
  static const char *const names[NUM_ARRAYS] = {"corners", "connectivity", "offsets", "types", "owner", "level", "sources", "targets"};
  const FMMTree           *tree              = &domain->tree;
  const MPI_Comm           comm              = domain->cloud->comm;
  FMMIndices               leaves            = {0};
  PetscViewer              file;
  PetscMPIInt              rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  FILE *trial = rank ? NULL : fopen(path, "a");

  FMMCheckAll(comm, rank || (trial && !fclose(trial)), PETSC_ERR_FILE_OPEN, "Cannot write %s", path);
  for (PetscInt b = 0; b < tree->nlocal; b++)
    if (tree->boxes.at[b].leaf && tree->boxes.at[b].n[0] + tree->boxes.at[b].n[1]) FMMArrayPush(&leaves, b);
  PetscCall(PetscViewerASCIIOpen(comm, path, &file));
  PetscCall(PetscViewerASCIIPrintf(file, "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"0.1\">\n<UnstructuredGrid>\n"));
  PetscCall(PetscViewerASCIIPushSynchronized(file));
  if (leaves.n)
    PetscCall(
      PetscViewerASCIISynchronizedPrintf(file, "<Piece NumberOfPoints=\"%" PetscInt_FMT "\" NumberOfCells=\"%" PetscInt_FMT "\">\n", 8 * leaves.n, leaves.n));
  for (int array = 0; array < NUM_ARRAYS && leaves.n; array++) {
    PetscCall(PetscViewerASCIISynchronizedPrintf(file, "%s<DataArray Name=\"%s\" format=\"ascii\" %s>\n", before[array] ? before[array] : "", names[array],
                                                 array == CORNERS ? "type=\"Float64\" NumberOfComponents=\"3\""
                                                 : array == TYPES ? "type=\"UInt8\""
                                                                  : "type=\"Int64\""));
    for (PetscInt cell = 0; cell < leaves.n; cell++) PetscCall(WriteEntry(domain, &tree->boxes.at[leaves.at[cell]], cell, (Array)array, file));
    PetscCall(PetscViewerASCIISynchronizedPrintf(file, "</DataArray>\n%s", array == NUM_ARRAYS - 1 ? "</CellData>\n</Piece>\n" : ""));
  }
  PetscCall(PetscViewerFlush(file));
  PetscCall(PetscViewerASCIIPopSynchronized(file));
  PetscCall(PetscViewerASCIIPrintf(file, "</UnstructuredGrid>\n</VTKFile>\n"));
  PetscCall(PetscViewerDestroy(&file));
  PetscCall(PetscFree(leaves.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}
