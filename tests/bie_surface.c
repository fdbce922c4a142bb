// run: 1,3 -malloc_dump
/* Surfaces from files, arrays and DMPlex: their areas, volumes, repairs and defects, and what is refused. */
#include <petscdmplex.h>
#include <petscfmmbie.h>
#include <unistd.h>
#include "bie_check.h"

#define FIXTURES "tests/data/meshes/"

#define TETRAHEDRON_AREA 2.3660254037844386 /* (3 + sqrt 3) / 2 */
static PetscMPIInt rank, size;

/* The volume comes from the divergence theorem, so it is right only if every normal is. */
static PetscErrorCode CheckMeasures(PetscFMMSurface s, const char what[], PetscInt nbodies, PetscReal area,
                                    PetscReal volume, PetscReal tolerance)
{
  const PetscReal *x, *normals, *weights;
  long double      area_here = 0, volume_here = 0; /* or the sums would round by more than the tolerance */
  PetscReal        sums[2];
  PetscInt         n, found;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(PetscFMMSurfaceGetSizes(s, &found, NULL, NULL));
  PetscCall(PetscFMMSurfaceGetNodes(s, &n, &x, &normals, &weights, NULL));
  for (PetscInt i = 0; i < 3 * n; i++) {
    area_here += weights[i / 3] / 3;
    volume_here += weights[i / 3] * (x[i] + 0.25) * normals[i] / 3;
  }
  sums[0] = area_here;
  sums[1] = volume_here;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Check(found == nbodies && PetscAbs(sums[0] / area - 1) <= tolerance &&
                    (!volume || PetscAbs(sums[1] / volume - 1) <= tolerance),
                  "%s: %d bodies, area %.10g, volume %.10g", what, (int)found, sums[0], sums[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTopology(PetscFMMSurface s, PetscFMMTopology expected, const char words[])
{
  PetscFMMTopology topology;
  const char      *defect;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetTopology(s, &topology, &defect));
  PetscCall(Check(topology == expected && (words ? defect && strstr(defect, words) : !defect), "  is %s",
                  defect ? defect : "closed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shapes(PetscFMMSurface s)
{
  const PetscReal pi = PETSC_PI, eccentricity = PetscSqrtReal(0.75);

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceSetOrder(s, 12));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_SPHERE, 1, (PetscReal[]){2}));
  PetscCall(CheckMeasures(s, "sphere", 1, 16 * pi, 32 * pi / 3, 1e-13));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_ELLIPSOID, 0, NULL));
  PetscCall(CheckMeasures(s, "spheroid", 1, pi / 2 + pi * PetscAsinReal(eccentricity) / eccentricity, pi / 3, 1e-12));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_TORUS, 0, NULL));
  PetscCall(CheckMeasures(s, "torus", 1, 16 * pi * pi, 8 * pi * pi, 1e-13));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_PAIR, 0, NULL));
  PetscCall(PetscFMMSurfaceSetRefinement(s, 1));
  PetscCall(CheckMeasures(s, "refined pair", 2, 8 * pi, 8 * pi / 3, 1e-13));
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_CUBE, 1, (PetscReal[]){3}));
  PetscCall(PetscFMMSurfaceSetOrder(s, 1));
  PetscCall(PetscFMMSurfaceSetGrading(s, 3));
  PetscCall(CheckMeasures(s, "graded cube", 1, 54, 27, 1e-13));
  PetscCall(PetscFMMSurfaceSetOrder(s, 6));
  PetscCall(PetscFMMSurfaceSetGrading(s, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The curved ones are within their geometry's error of the unit ball, and of a cylinder of radius and height 1. */
static const struct {
  const char *name;
  PetscInt    bodies;
  PetscReal   area, volume, tolerance;
  const char *repairs;
} fixtures[] = {
  {"ell.OBJ", 1, 14, 3, 1e-13, "1 faces without area left out, 1 repeated faces left out"},
  {"two.stl", 2, 2 * TETRAHEDRON_AREA, 1. / 3, 1e-13, "1 faces reoriented"},
  {"binary.stl", 1, TETRAHEDRON_AREA, 1. / 6, 1e-8, "3 nearly equal vertices merged"},
  {"colours.off", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"utf16.off", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"text.ply", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"big.ply", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"little.ply", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"msms.face", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"msms.VERT", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"stray.msh", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13, NULL},
  {"sphere-tri6.msh", 1, 4 * PETSC_PI, 4 * PETSC_PI / 3, 1e-2, NULL},
  {"ball-tet10.msh", 1, 4 * PETSC_PI, 4 * PETSC_PI / 3, 1e-2, NULL},
  {"cylinder-hex20.msh", 1, 4 * PETSC_PI, PETSC_PI, 1e-3, NULL},
  {"cylinder-prism18.msh", 1, 4 * PETSC_PI, PETSC_PI, 1e-3, NULL},
  {"cylinder-hex64.msh", 1, 4 * PETSC_PI, PETSC_PI, 2e-4, NULL},
};

static PetscErrorCode Files(PetscFMMSurface s)
{
  PetscFunctionBeginUser;
  for (size_t f = 0; f < PETSC_STATIC_ARRAY_LENGTH(fixtures); f++) {
    char        path[PETSC_MAX_PATH_LEN];
    const char *repairs;
    PetscBool   same;

    PetscCall(PetscSNPrintf(path, sizeof(path), FIXTURES "%s", fixtures[f].name));
    PetscCall(PetscFMMSurfaceReadMesh(s, path));
    PetscCall(CheckMeasures(s, fixtures[f].name, fixtures[f].bodies, fixtures[f].area, fixtures[f].volume,
                            fixtures[f].tolerance));
    PetscCall(CheckTopology(s, PETSC_FMM_TOPOLOGY_CLOSED, NULL));
    PetscCall(PetscFMMSurfaceGetRepairs(s, &repairs));
    PetscCall(PetscStrcmp(repairs, fixtures[f].repairs, &same));
    PetscCall(Check(same, "  repairs: %s", repairs ? repairs : "none"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(const char path[], size_t length, const char bytes[])
{
  FILE *file;

  PetscFunctionBeginUser;
  if (rank) PetscFunctionReturn(PETSC_SUCCESS);
  file = fopen(path, "wb");
  PetscCheck(file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s", path);
  length -= fwrite(bytes, 1, length, file);
  PetscCheck(!fclose(file) && !length, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "Cannot write %s", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScratchName(const char name[], char path[PETSC_MAX_PATH_LEN])
{
  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, PETSC_MAX_PATH_LEN, "%s/%ld-%s", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp",
                          (long)getpid(), name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadText(PetscFMMSurface s, const char name[], const char text[])
{
  char           path[PETSC_MAX_PATH_LEN];
  PetscErrorCode status;

  PetscFunctionBeginUser;
  PetscCall(ScratchName(name, path));
  PetscCall(Store(path, strlen(text), text));
  status = PetscFMMSurfaceReadMesh(s, path);
  (void)remove(path);
  PetscFunctionReturn(status);
}

/*
  Cut anywhere, a file is refused, unless all that it lost is its last few bytes of no meaning. Changed anywhere, it
  does no harm.
*/
static PetscErrorCode Damage(PetscFMMSurface s, const char name[], size_t meaningless)
{
  static char bytes[1 << 14];
  char        path[PETSC_MAX_PATH_LEN];
  size_t      length, accepted = 0, survived = 0;
  FILE       *file;

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(path, sizeof(path), FIXTURES "%s", name));
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "rb", &file));
  length = fread(bytes, 1, sizeof(bytes), file);
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscCall(ScratchName(name, path));
  PetscCall(CatchErrors());
  for (size_t at = 0, turn = 0; at + meaningless < length; turn++, at += 1 + length / (Full() ? 500 : 100)) {
    const char kept = bytes[at];

    PetscCall(Store(path, at, bytes));
    accepted += !PetscFMMSurfaceReadMesh(s, path);
    bytes[at] = "9-\xff\n"[turn % 5];
    PetscCall(Store(path, length, bytes));
    survived += !PetscFMMSurfaceReadMesh(s, path) && !PetscFMMSurfaceSetUp(s);
    bytes[at] = kept;
  }
  PetscCall(PetscPopErrorHandler());
  (void)remove(path);
  PetscCall(Check(!accepted, "%s: %zu truncations accepted; %zu changed copies read, and the rest refused", name,
                  accepted, survived));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A header that was taken for a vertex would shift all the others. */
static PetscErrorCode MSMSHeaders(PetscFMMSurface s)
{
  static const char *const headers[] = {"", "4 1 1,00 1,50\n", "4 1 1 2\n", "# vertices\n4\n"};
  static const char        faces[]   = "1 3 2 1 1\n1 2 4 1 1\n1 4 3 1 1\n2 3 4 1 1\n";
  char                     path[PETSC_MAX_PATH_LEN], text[128];

  PetscFunctionBeginUser;
  PetscCall(ScratchName("a.face", path));
  PetscCall(Store(path, strlen(faces), faces));
  for (size_t h = 0; h < PETSC_STATIC_ARRAY_LENGTH(headers); h++) {
    PetscCall(PetscSNPrintf(text, sizeof(text), "%s0 0 0 0 0 1\n1 0 0 0 0 1\n0 1 0 0 0 1\n0 0 1,0 0 0 1", headers[h]));
    PetscCall(ReadText(s, "a.vert", text));
    PetscCall(CheckMeasures(s, "MSMS with another header", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13));
  }
  REFUSED(ReadText(s, "a.vert", "0 0 0 0 0 1\n1 0 0 0 0 1\n0 1 0 0 0 1\n0 0 1."),
          "line 4: the file ends within a line");
  (void)remove(path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What looks repeated: a volume in two physical groups is, and the two halves of a frame are not. */
static PetscErrorCode Repeats(PetscFMMSurface s)
{
  PetscFunctionBeginUser;
  PetscCall(ReadText(
    s, "a.msh",
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n5 .5 .5 0\n$EndNodes\n"
    "$Elements\n3\n1 4 2 1 1 1 2 5 4\n2 4 2 2 1 1 2 5 4\n3 4 2 1 2 1 5 3 4\n$EndElements\n"));
  PetscCall(CheckMeasures(s, "a volume in two physical groups", 1, TETRAHEDRON_AREA, 1. / 6, 1e-13));
  PetscCall(
    ReadText(s, "a.obj",
             "v 0 0 0\nv 1 1 0\nv 2 2 0\nv 3 3 0\nv 3 0 0\nv 2 1 0\nv 0 3 0\nv 1 2 0\nf 1 5 4 3 6 2\nf 1 2 8 3 4 7\n"));
  PetscCall(CheckMeasures(s, "two hexagons with four corners in common", 1, 8, 0, 1e-13));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadOutputs(PetscFMMSurface s)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  PetscCall(ScratchName("link.vtu", path));
  PetscCheck(!symlink("elsewhere.vtu", path), PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot make %s", path);
  REFUSED(PetscFMMSurfaceWriteVTU(s, path, 0, NULL), "not a regular file");
  (void)remove(path);
  REFUSED(PetscFMMSurfaceWriteVTU(s, FIXTURES "absent/a.vtu", 0, NULL), "Cannot write");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadFiles(PetscFMMSurface s)
{
  PetscFunctionBeginUser;
  REFUSED(PetscFMMSurfaceReadMesh(s, FIXTURES "absent.stl"), "absent.stl");
  REFUSED(PetscFMMSurfaceSetUp(s), "no shape or mesh");
  REFUSED(PetscFMMSurfaceReadMesh(s, FIXTURES), "not a regular file");
  REFUSED(ReadText(s, "a.txt", "1 2 3\n"), "no known format");
  REFUSED(ReadText(s, "a.off", "OFF\n2000000000 1 0\n0 0 0\n"), "line 2: the file claims 2000000000 vertices");
  REFUSED(ReadText(s, "a.ply", "ply\nformat binary_little_endian 1.0\nelement vertex 99999999999\n"),
          "claims 99999999999 vertices");
  REFUSED(ReadText(s, "a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 1e18 1 1\n0 1 0 1\n"),
          "claims 1e+18 nodes");
  REFUSED(ReadText(s, "a.msh", "$MeshFormat\n3 0 8\n$EndMeshFormat\n"), "save as 4.1 or 2.2");
  REFUSED(ReadText(s, "a.obj", "v 0 0 0\rv 1 0 0\rv 0 1 0\rf 1 2 4\r"), "line 4: a face names vertex 4");
  REFUSED(ReadText(s, "a.obj", "v 0 0 0\nv 1 nan 0\n"), "line 2: the vertex");
  REFUSED(ReadText(s, "a.obj", "v 0 0 0\nv 1 0\nv 0 1 0\n"), "line 2: expected a number");
  REFUSED(ReadText(s, "a.obj", "v 0 0 0\nv 1 0 0\nl 1 2\n"), "no faces");
  REFUSED(ReadText(s, "a.obj", "v 0 0 0\nv 1 0 0\nv 2 0 0\nf 1 2 3\n"), "no face with an area");
  REFUSED(ReadText(s, "a.obj", "v 0 0 0\nv 3 0 0\nv 0 1 0\nv 1 1 0\nf 1 2 3 4\n"), "crosses itself");
  if (size > 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Damage(s, "binary.stl", 0));
  PetscCall(Damage(s, "big.ply", 0));
  PetscCall(Damage(s, "text.ply", 1));
  PetscCall(Damage(s, "colours.off", 13));
  PetscCall(Damage(s, "stray.msh", 1));
  PetscCall(Damage(s, "cylinder-hex20.msh", 1));
  PetscCall(Damage(s, "cylinder-hex64.msh", 1));
  PetscCall(Damage(s, "cylinder-prism18.msh", 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Deals quadrilaterals to the ranks in turn; every rank has all the vertices. */
static PetscErrorCode SetQuads(PetscFMMSurface s, PetscInt nvertices, const PetscReal x[], PetscInt n,
                               const PetscInt quads[])
{
  PetscInt corners[16], nodes[64], mine = 0;

  PetscFunctionBeginUser;
  for (PetscInt f = size - 1 - rank; f < n; f += size, mine++) {
    corners[mine] = 4;
    PetscCall(PetscArraycpy(&nodes[4 * mine], &quads[4 * f], 4));
  }
  PetscCall(PetscFMMSurfaceSetMesh(s, nvertices, x, mine, corners, 1, nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Arrays(PetscFMMSurface s)
{
  /* Two concentric cubes whose faces turn either way, and a diagonal wall in the first. */
  static const PetscInt  cubes[]   = {0,  1,  3,  2,  4, 5,  7,  6,  0,  1,  5,  4,  2,  3,  7, 6, 0,  2,
                                      6,  4,  1,  3,  7, 5,  8,  9,  11, 10, 12, 13, 15, 14, 8, 9, 13, 12,
                                      10, 11, 15, 14, 8, 10, 14, 12, 9,  11, 15, 13, 0,  1,  7, 6};
  static const PetscInt  strip[]   = {0, 1, 3, 2, 2, 3, 5, 4, 4, 5, 0, 1};
  static const PetscReal twisted[] = {1, 0, -.2, 1, 0, .2, -.4, .7, -.1, -.6, 1, .1, -.4, -.7, .1, -.6, -1, -.1};
  PetscReal              x[48], centroid[3], area;
  PetscBool              closed;

  PetscFunctionBeginUser;
  for (int i = 0; i < 48; i++) x[i] = (i / 3 >> i % 3 & 1 ? 1 : -1) * (i < 24 ? 1 : 0.5);
  PetscCall(SetQuads(s, 16, x, 6, cubes));
  PetscCall(CheckMeasures(s, "a cube from all ranks", 1, 24, 8, 1e-13));
  PetscCall(SetQuads(s, 16, x, 12, cubes));
  PetscCall(CheckMeasures(s, "a cube with a cavity", 2, 30, 7, 1e-13));
  PetscCall(CheckTopology(s, PETSC_FMM_TOPOLOGY_NESTED, "is inside body"));
  PetscCall(SetQuads(s, 16, x, 13, cubes));
  PetscCall(CheckTopology(s, PETSC_FMM_TOPOLOGY_NONMANIFOLD, "more than two faces share the edge from ("));
  PetscCall(SetQuads(s, 16, x, 5, cubes));
  PetscCall(CheckMeasures(s, "a box without a lid", 1, 20, 0, 1e-13));
  PetscCall(CheckTopology(s, PETSC_FMM_TOPOLOGY_OPEN, "only one face has the edge from (1"));
  PetscCall(PetscFMMSurfaceGetBody(s, 0, &closed, &area, centroid));
  PetscCall(Check(!closed && PetscAbs(area - 20) + PetscAbs(centroid[0] + 0.2) + PetscAbs(centroid[1]) < 1e-12,
                  "  and has its centroid off the middle"));
  PetscCall(SetQuads(s, 6, twisted, 3, strip));
  PetscCall(CheckTopology(s, PETSC_FMM_TOPOLOGY_NONORIENTABLE, "one-sided"));

  REFUSED(SetQuads(s, rank ? 16 : 3, x, 6, cubes), "names vertex");
  REFUSED(PetscFMMSurfaceSetMesh(s, 0, NULL, 0, NULL, 1, NULL), "no faces");
  if (rank == size - 1) x[4] = NAN;
  REFUSED(SetQuads(s, 16, x, 6, cubes), "Vertex 1");
  PetscCall(PetscFMMSurfaceSetMesh(s, 6, (PetscReal[]){0, 0, 0, 1, 0, 0, 0, 1, 0, .5, .6, 0, .5, .5, 0, 0, .5, 0},
                                   !rank, NULL, 2, (PetscInt[]){0, 1, 2, 3, 4, 5}));
  REFUSED(PetscFMMSurfaceSetUp(s), "folds over itself");
  REFUSED(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_PAIR, 2, (PetscReal[]){1, 2}), "more than twice");
  REFUSED(PetscFMMSurfaceSetOrder(s, 13), "from 1 to 12");
  PetscCall(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_SPHERE, 0, NULL));
  PetscCall(PetscFMMSurfaceSetRefinement(s, 15));
  REFUSED(PetscFMMSurfaceSetUp(s), "GB");
  PetscCall(PetscFMMSurfaceSetRefinement(s, 0));
  PetscCall(PetscFMMSurfaceSetUp(s));
  PetscCall(PetscFMMSurfaceSetRefinement(s, rank));
  if (size > 1) REFUSED(PetscFMMSurfaceSetUp(s), "differs between ranks");
  PetscCall(PetscFMMSurfaceSetRefinement(s, 0));
  PetscCall(CheckMeasures(s, "a sphere once the ranks agree again", 1, 4 * PETSC_PI, 4 * PETSC_PI / 3, 1e-6));
  if (size > 1)
    REFUSED(PetscFMMSurfaceSetShape(s, rank ? PETSC_FMM_SHAPE_CUBE : PETSC_FMM_SHAPE_SPHERE, 0, NULL),
            "shape differs between ranks");
  REFUSED(PetscFMMSurfaceSetShape(s, PETSC_FMM_SHAPE_SPHERE, 1, NULL), "its radius");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPlex(PetscFMMSurface s, const char options[])
{
  PetscErrorCode status;
  PetscOptions   database;
  DM             dm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(PetscOptionsPush(database));
  PetscCall(DMCreate(PETSC_COMM_WORLD, &dm));
  PetscCall(DMSetType(dm, DMPLEX));
  PetscCall(DMSetFromOptions(dm));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&database));
  status = PetscFMMSurfaceSetDMPlex(s, dm);
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(status);
}

static PetscErrorCode Plexes(PetscFMMSurface s)
{
  PetscFunctionBeginUser;
  PetscCall(SetPlex(s, "-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 2,3,2 -dm_plex_box_upper 1,2,3"));
  PetscCall(CheckMeasures(s, "the boundary of a DMPlex", 1, 22, 6, 1e-13));
  PetscCall(SetPlex(s, "-dm_plex_dim 3 -dm_plex_simplex 0 -dm_plex_box_faces 2,3,2 -dm_distribute_overlap 1"));
  PetscCall(CheckMeasures(s, "the same with overlap", 1, 6, 1, 1e-13));
  PetscCall(
    SetPlex(s, "-dm_plex_filename " FIXTURES "sphere-tri6.msh -dm_plex_gmsh_spacedim 3 -dm_distribute_overlap 1"));
  PetscCall(CheckMeasures(s, "a curved DMPlex", 1, 4 * PETSC_PI, 4 * PETSC_PI / 3, 1e-2));
  PetscCall(CheckTopology(s, PETSC_FMM_TOPOLOGY_CLOSED, NULL));
  REFUSED(SetPlex(s, "-dm_plex_dim 2 -dm_plex_simplex 0"), "dm_plex_gmsh_spacedim");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscFMMSurface s;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &s));
  PetscCall(Shapes(s));
  PetscCall(Files(s));
  PetscCall(Arrays(s));
  PetscCall(Plexes(s));
  PetscCall(PetscFMMSurfaceSetOrder(s, 2));
  PetscCall(MSMSHeaders(s));
  PetscCall(Repeats(s));
  PetscCall(BadOutputs(s));
  PetscCall(BadFiles(s));
  PetscCall(PetscFMMSurfaceDestroy(&s));
  PetscCall(PetscFinalize());
  return 0;
}
