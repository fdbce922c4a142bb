/* The surface and densities on it as a VTK unstructured grid: a piece for each rank, and a lattice of quadrilaterals
 * for each panel. */
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include "surface/surface.h"

#define VTK_QUAD 9

/* A piece's arrays, in the order in which they are stored. The fields follow. */
enum {
  POINTS,
  CONNECTIVITY,
  OFFSETS,
  TYPES,
  BODIES,
  FIELDS
};

typedef struct {
  PetscFMMSurface surface;
  PetscInt        nfields, steps; /* a panel has steps^2 cells */
  const Vec      *fields;
  PetscInt       *widths;  /* reals at a point, for each field */
  PetscInt       *strides; /* between them in the Vec's array: 2 skips imaginary parts that are all zero */
  PetscInt       *counts;  /* panels of each rank */
  char           *buffer;
  char            partial[PETSC_MAX_PATH_LEN + 32];
  FILE           *file;
} Writer;

static size_t ArrayBytes(const Writer *w, PetscInt array, size_t panels)
{
  const size_t points = panels * PetscSqr(w->steps + 1), cells = panels * PetscSqr(w->steps);

  if (array == POINTS || array >= FIELDS)
    return points * sizeof(double) * (array == POINTS ? 3 : w->widths[array - FIELDS]);
  return cells * sizeof(int32_t) * (array == CONNECTIVITY ? 4 : 1);
}

/* Each array comes after its length, in 8 bytes. */
static size_t ArrayOffset(const Writer *w, PetscInt array, size_t panels)
{
  size_t offset = 0;

  for (PetscInt a = 0; a < array; a++) offset += sizeof(uint64_t) + ArrayBytes(w, a, panels);
  return offset;
}

static char *ArrayData(const Writer *w, PetscInt array)
{
  return w->buffer + ArrayOffset(w, array, w->surface->panels.n) + sizeof(uint64_t);
}

static void PackCells(const Writer *w)
{
  const int32_t side = (int32_t)w->steps + 1, type = VTK_QUAD;
  size_t        cell = 0;

  for (int32_t k = 0; k < w->surface->panels.n; k++) {
    for (int32_t c = 0; c < w->steps * w->steps; c++, cell++) {
      const int32_t first     = (k * side + c / (side - 1)) * side + c % (side - 1),
                    corners[] = {first, first + side, first + side + 1, first + 1};
      const int32_t end = 4 * ((int32_t)cell + 1), body = (int32_t)w->surface->panels.panels[k].body;

      memcpy(ArrayData(w, CONNECTIVITY) + cell * sizeof(corners), corners, sizeof(corners));
      memcpy(ArrayData(w, OFFSETS) + cell * sizeof(end), &end, sizeof(end));
      memcpy(ArrayData(w, TYPES) + cell * sizeof(type), &type, sizeof(type));
      memcpy(ArrayData(w, BODIES) + cell * sizeof(body), &body, sizeof(body));
    }
  }
}

/* The lattice's coordinates if values is NULL, else a field interpolated there. */
static void PackPoints(const Writer *w, PetscInt width, PetscInt stride, const double values[], char *out)
{
  const PetscFMMSurface s    = w->surface;
  const PetscInt        size = PetscSqr(s->nodes.basis.order), side = w->steps + 1;

  for (PetscInt k = 0; k < s->panels.n; k++) {
    FMMPatch patch;

    FMMPanelsGetPatch(&s->panels, k, &patch);
    for (PetscInt i = 0; i < side * side; i++) {
      const PetscInt row = i / side;
      const double   u = 2.0 * row / w->steps - 1, v = 2.0 * (i % side) / w->steps - 1;
      double         x[3], weights[FMM_MAX_PANEL_NODES];

      if (values) FMMPanelBasisInterpolate(&s->nodes.basis, s->panels.panels[k].collapsed, u, v, weights);
      else FMMPatchEvaluate(&patch, u, v, x, NULL);
      for (PetscInt c = 0; c < width; c++, out += sizeof(double)) {
        double value = values ? 0 : x[c];

        for (PetscInt j = 0; j < size && values; j++)
          value += weights[j] * values[(((size_t)k * size + j) * width + c) * stride];
        memcpy(out, &value, sizeof(value));
      }
    }
  }
}

static PetscErrorCode Pack(const Writer *w)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < FIELDS + w->nfields; a++) {
    const uint64_t bytes = ArrayBytes(w, a, w->surface->panels.n);

    memcpy(ArrayData(w, a) - sizeof(bytes), &bytes, sizeof(bytes));
  }
  PackCells(w);
  PackPoints(w, 3, 1, NULL, ArrayData(w, POINTS));
  for (PetscInt f = 0; f < w->nfields && w->surface->panels.n; f++) {
    const PetscScalar *values;

    PetscCall(VecGetArrayRead(w->fields[f], &values));
    PackPoints(w, w->widths[f], w->strides[f], (const double *)values, ArrayData(w, FIELDS + f));
    PetscCall(VecRestoreArrayRead(w->fields[f], &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Errors of these writes are collected by ferror(). */
static void Declare(const Writer *w, const char type[], const char name[], PetscInt width, size_t offset)
{
  (void)fprintf(w->file, "<DataArray type=\"%s\" Name=\"", type);
  for (const char *c = name; *c; c++)
    (void)fprintf(w->file, strchr("<>&\"", *c) ? "&#%d;" : "%c", (unsigned char)*c < ' ' ? ' ' : *c);
  (void)fprintf(w->file, "\" NumberOfComponents=\"%" PetscInt_FMT "\" format=\"appended\" offset=\"%zu\"/>\n", width,
                offset);
}

/* Under another name. Renaming would replace a link, a pipe or a device, not write to it. */
static PetscErrorCode Open(Writer *w, const char filename[])
{
  struct stat old;

  PetscFunctionBegin;
  PetscCheck(lstat(filename, &old) || S_ISREG(old.st_mode), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN,
             "Cannot write %s: not a regular file", filename);
  PetscCall(PetscSNPrintf(w->partial, sizeof(w->partial), "%s.%ld.part", filename, (long)getpid()));
  w->file = fopen(w->partial, "wbx");
  PetscCheck(w->file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot write %s: %s", filename, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteHeader(const Writer *w, PetscMPIInt size)
{
  size_t base = 0;

  (void)fprintf(
    w->file,
    "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"%s\" header_type=\"UInt64\">\n<UnstructuredGrid>\n",
    PetscBinaryBigEndian() ? "BigEndian" : "LittleEndian");
  for (PetscMPIInt rank = 0; rank < size; rank++) {
    const size_t n = w->counts[rank];

    if (!n) continue;
    (void)fprintf(w->file, "<Piece NumberOfPoints=\"%zu\" NumberOfCells=\"%zu\">\n<Points>\n",
                  n * PetscSqr(w->steps + 1), n * PetscSqr(w->steps));
    Declare(w, "Float64", "points", 3, base + ArrayOffset(w, POINTS, n));
    (void)fputs("</Points>\n<Cells>\n", w->file);
    Declare(w, "Int32", "connectivity", 1, base + ArrayOffset(w, CONNECTIVITY, n));
    Declare(w, "Int32", "offsets", 1, base + ArrayOffset(w, OFFSETS, n));
    Declare(w, "Int32", "types", 1, base + ArrayOffset(w, TYPES, n));
    (void)fputs("</Cells>\n<CellData>\n", w->file);
    Declare(w, "Int32", "body", 1, base + ArrayOffset(w, BODIES, n));
    (void)fputs("</CellData>\n<PointData>\n", w->file);
    for (PetscInt f = 0; f < w->nfields; f++)
      Declare(w, "Float64", ((PetscObject)w->fields[f])->name, w->widths[f], base + ArrayOffset(w, FIELDS + f, n));
    (void)fputs("</PointData>\n</Piece>\n", w->file);
    base += ArrayOffset(w, FIELDS + w->nfields, n);
  }
  (void)fputs("</UnstructuredGrid>\n<AppendedData encoding=\"raw\">\n_", w->file);
}

/* The file takes its name only once it is whole. */
static PetscErrorCode Finish(Writer *w, const char filename[])
{
  int failed, reason;

  PetscFunctionBegin;
  failed = fputs("\n</AppendedData>\n</VTKFile>\n", w->file) < 0 || fflush(w->file) || ferror(w->file) ||
           fsync(fileno(w->file));
  failed = fclose(w->file) || failed || rename(w->partial, filename);
  reason = errno;
  if (failed) (void)remove(w->partial);
  PetscCheck(!failed, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s: %s", filename, strerror(reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureField(Writer *w, PetscInt f)
{
  const PetscFMMSurface s     = w->surface;
  MPI_Comm              comm  = PetscObjectComm((PetscObject)s);
  const PetscInt        parts = sizeof(PetscScalar) / sizeof(double);
  const PetscScalar    *values;
  PetscInt              nodes, entries, local;
  int                   imaginary = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(w->fields[f], VEC_CLASSID, 4);
  PetscCall(PetscObjectName((PetscObject)w->fields[f]));
  PetscCall(PetscFMMSurfaceGetSizes(s, NULL, NULL, &nodes));
  PetscCall(VecGetSize(w->fields[f], &entries));
  PetscCall(VecGetLocalSize(w->fields[f], &local));
  FMMCheckAll(comm, entries && local == entries / nodes * s->nodes.n, PETSC_ERR_ARG_SIZ,
              "Field %" PetscInt_FMT " does not have the layout of the surface's nodes", f);
  PetscCall(VecGetArrayRead(w->fields[f], &values));
  for (PetscInt i = 0; i < local; i++) imaginary |= PetscImaginaryPart(values[i]) != 0;
  PetscCall(VecRestoreArrayRead(w->fields[f], &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &imaginary, 1, MPI_INT, MPI_LOR, comm));
  w->strides[f] = imaginary ? 1 : parts;
  w->widths[f]  = entries / nodes * parts / w->strides[f];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(Writer *w, const char filename[], PetscMPIInt size)
{
  const PetscFMMSurface s    = w->surface;
  MPI_Comm              comm = PetscObjectComm((PetscObject)s);
  PetscInt              most;
  PetscMPIInt           rank, tag;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(PetscCommGetNewTag(comm, &tag));
  for (PetscInt f = 0; f < w->nfields; f++) PetscCall(MeasureField(w, f));
  PetscCallMPI(MPI_Gather(&s->panels.n, 1, MPIU_INT, w->counts, 1, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Allreduce(&s->panels.n, &most, 1, MPIU_INT, MPI_MAX, comm));
  PetscCheck(ArrayOffset(w, FIELDS + w->nfields, most) < INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "One rank's piece of %s would exceed 2 GB", filename);
  FMMCallAll(comm, PetscMalloc1(ArrayOffset(w, FIELDS + w->nfields, rank ? s->panels.n : most), &w->buffer));
  PetscCall(Pack(w));
  FMMCallAll(comm, rank ? PETSC_SUCCESS : Open(w, filename));
  if (!rank) WriteHeader(w, size);
  if (rank && s->panels.n)
    PetscCallMPI(MPI_Send(w->buffer, (int)ArrayOffset(w, FIELDS + w->nfields, s->panels.n), MPI_BYTE, 0, tag, comm));
  for (PetscMPIInt from = 0; from < size && !rank; from++) {
    const size_t bytes = ArrayOffset(w, FIELDS + w->nfields, w->counts[from]);

    if (!w->counts[from]) continue;
    if (from) PetscCallMPI(MPI_Recv(w->buffer, (int)bytes, MPI_BYTE, from, tag, comm, MPI_STATUS_IGNORE));
    (void)fwrite(w->buffer, 1, bytes, w->file);
  }
  FMMCallAll(comm, rank ? PETSC_SUCCESS : Finish(w, filename));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Writes the surface for ParaView, with n fields at its nodes, each under its Vec's name; complex values
 * are (re, im) pairs. */
PetscErrorCode PetscFMMSurfaceWriteVTU(PetscFMMSurface s, const char filename[], PetscInt n, const Vec fields[])
{
  Writer         w = {.surface = s, .nfields = n, .fields = fields};
  PetscMPIInt    size;
  PetscErrorCode status;

  PetscFunctionBegin;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscAssertPointer(filename, 2);
  PetscCheck(n == 0 || (n > 0 && fields), PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The number of fields is negative, or there is no array of them");
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)s), &size));
  w.steps = PetscMax(s->nodes.basis.order - 1, s->smooth ? 4 : s->report.degree);
  PetscCall(PetscMalloc3(n, &w.widths, n, &w.strides, size, &w.counts));
  status = Write(&w, filename, size);
  PetscCall(PetscFree3(w.widths, w.strides, w.counts));
  PetscCall(PetscFree(w.buffer));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
