#include "meshes.h"
#include <petscfmmbie.h>
#include "catch.h"
#include "check.h"

const double TetrahedronVertices[4][3] = {{0, 0, 0}, {1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
const int    TetrahedronFaces[4][3]    = {{0, 2, 1}, {0, 1, 3}, {0, 3, 2}, {1, 2, 3}};

/* The area, and the volume by the divergence theorem. */
static PetscErrorCode Measure(PetscFMMSurface surface, const char path[], PetscInt *bodies, double measures[2])
{
  const PetscReal *x, *normals, *weights;
  PetscInt         n;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceReadMesh(surface, path));
  PetscCall(PetscFMMSurfaceSetUp(surface));
  PetscCall(PetscFMMSurfaceGetSizes(surface, bodies, NULL, NULL));
  PetscCall(PetscFMMSurfaceGetNodes(surface, &n, &x, &normals, &weights, NULL));
  for (PetscInt i = 0; i < n; i++) {
    measures[0] += weights[i];
    measures[1] += weights[i] * x[3 * i] * normals[3 * i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, measures, 2, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The message is empty unless the file is refused. */
static PetscErrorCode Try(const Bytes *bytes, const char ending[], PetscInt *bodies, double measures[2],
                          const char **message)
{
  PetscFMMSurface surface;
  const char     *path;

  PetscFunctionBeginUser;
  PetscCall(BytesSave(bytes, ending, &path));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &surface));
  PetscCall(CatchErrors());
  *message = Measure(surface, path, bodies, measures) ? CaughtMessage() : "";
  PetscCall(PetscPopErrorHandler());
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscCall(BytesSave(NULL, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckMesh(const char title[], const Bytes *bytes, const char ending[], int bodies, double area,
                         double volume)
{
  const double tolerance   = 1e-6 * area;
  double       measures[2] = {0, 0};
  PetscInt     found       = 0;
  const char  *message     = "";

  PetscFunctionBeginUser;
  PetscCall(Try(bytes, ending, &found, measures, &message));
  PetscCall(Check(found == bodies && fabs(measures[0] - area) < tolerance && fabs(measures[1] - volume) < tolerance,
                  "%s: %d bodies, area %.7g, volume %.7g %s", title, (int)found, measures[0], measures[1], message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckTetrahedron(const char title[], const Bytes *bytes, const char ending[])
{
  return CheckMesh(title, bytes, ending, 1, (3 + sqrt(3)) / 2, 1.0 / 6);
}

PetscErrorCode CheckMeshRefused(const Bytes *bytes, const char ending[], const char words[])
{
  double      measures[2] = {0, 0};
  PetscInt    bodies;
  const char *message = "";

  PetscFunctionBeginUser;
  PetscCall(Try(bytes, ending, &bodies, measures, &message));
  PetscCall(Check(strstr(message, words) != NULL, "refused with \"%s\": %s", words, message));
  PetscFunctionReturn(PETSC_SUCCESS);
}
