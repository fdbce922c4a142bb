/*
  A mesh file ten times larger takes ten times the memory to read and repair. With -full the files are large enough to
  compare the times too.
*/
// run: 1 -malloc_dump
#include "support/problem.h"
#include <petscfmmbie.h>
#include <time.h>

/* A torus of n rings, each of so many vertices, with two triangles for each vertex. */
#define AROUND 20

static void PrintVertex(FILE *file, int n, int v)
{
  const int    ring = v / AROUND;
  const double a = 2 * PETSC_PI * ring / n, b = 2 * PETSC_PI * (v % AROUND) / AROUND, r = (double)n / AROUND + cos(b);

  fprintf(file, "%.10g %.10g %.10g\n", r * cos(a), r * sin(a), sin(b));
}

static int Corner(int n, int face, int k)
{
  static const int steps[2][3][2] = {{{0, 0}, {1, 0}, {1, 1}}, {{0, 0}, {1, 1}, {0, 1}}};
  const int       *step = steps[face % 2][k], v = face / 2;

  return (v / AROUND + step[0]) % n * AROUND + (v + step[1]) % AROUND;
}

/* Each text may print the counts, or the line's own number from 1. */
typedef struct {
  const char *extension, *header, *vertex, *middle, *face, *footer;
  int         base;
} Format;

static void WriteIndexed(FILE *file, const Format *f, int n)
{
  fprintf(file, f->header, n * AROUND, 2 * n * AROUND);
  for (int v = 0; v < n * AROUND; v++) {
    fprintf(file, f->vertex, v + 1);
    PrintVertex(file, n, v);
  }
  fprintf(file, f->middle, 2 * n * AROUND);
  for (int face = 0; face < 2 * n * AROUND; face++) {
    fprintf(file, f->face, face + 1);
    for (int k = 0; k < 3; k++) fprintf(file, "%d%c", Corner(n, face, k) + f->base, k < 2 ? ' ' : '\n');
  }
  fputs(f->footer, file);
}

static void WriteSTL(FILE *file, int n)
{
  fputs("solid\n", file);
  for (int k = 0; k < 6 * n * AROUND; k++) {
    fputs(k % 3 ? "vertex " : "facet normal 0 0 0\nouter loop\nvertex ", file);
    PrintVertex(file, n, Corner(n, k / 3, k % 3));
    if (k % 3 == 2) fputs("endloop\nendfacet\n", file);
  }
  fputs("endsolid\n", file);
}

static PetscErrorCode Read(const Format *f, int n, PetscLogDouble *bytes, double *seconds)
{
  char             path[PETSC_MAX_PATH_LEN];
  FILE            *file;
  PetscLogDouble   before;
  PetscFMMSurface  surface;
  PetscFMMTopology topology;

  PetscFunctionBeginUser;
  PetscCall(
    PetscSNPrintf(path, sizeof(path), "%s/torus.%s", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp", f->extension));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "w", &file));
  if (f->header) WriteIndexed(file, f, n);
  else WriteSTL(file, n);
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_SELF, &surface));
  PetscCall(PetscMallocGetCurrentUsage(&before));
  PetscCall(PetscMallocPushMaximumUsage(0));
  const clock_t start = clock();

  PetscCall(PetscFMMSurfaceReadMesh(surface, path));
  *seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
  PetscCall(PetscMallocPopMaximumUsage(0, bytes));
  *bytes -= before;
  PetscCall(PetscFMMSurfaceGetTopology(surface, &topology, NULL));
  PetscCheck(topology == PETSC_FMM_TOPOLOGY_CLOSED && !remove(path), PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "%s was not read as a closed surface", path);
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const Format formats[] = {
    {"obj", "# %d %d\n", "v ", "", "f ", "", 1},
    {"off", "OFF\n%d %d 0\n", "", "", "3 ", "", 0},
    {"ply",
     "ply\nformat ascii 1.0\nelement vertex %d\nproperty double x\nproperty double y\nproperty double z\nelement face %d\nproperty list uchar int vertex_indices\nend_header\n",
     "", "", "3 ", "", 0},
    {"msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n%d\n", "%d ", "$EndNodes\n$Elements\n%d\n", "%d 2 0 ",
     "$EndElements\n", 1},
    {.extension = "stl"}};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscLogMemory = PETSC_TRUE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(formats); k++) {
    const int      n        = Full() ? 1000 : 50;
    PetscLogDouble bytes[2] = {0, 0};
    double         seconds[2];

    for (int large = 0; large < 2; large++)
      PetscCall(Read(&formats[k], large ? 10 * n : n, &bytes[large], &seconds[large]));
    /* Lists grow by half at a time. */
    PetscCall(Check(bytes[1] >= 5 * bytes[0] && bytes[0] > 0 && bytes[1] <= 15 * bytes[0],
                    "%s: ten times the faces take %.1f times the memory (and %.1f times the CPU time)",
                    formats[k].extension, bytes[1] / bytes[0], seconds[1] / seconds[0]));
  }
  PetscCall(PetscFinalize());
  return 0;
}
