#include "boxes.h"

/* A rectangle across an axis, at the lower or upper bound. */
static void AddFace(Boxes *b, const PetscReal bounds[6], int axis, int upper, int parts)
{
  static const int corners[2][3][2] = {{{0, 0}, {1, 0}, {1, 1}}, {{0, 0}, {1, 1}, {0, 1}}};

  for (int t = 0; t < 2 * parts * parts; t++, b->n++) {
    const int cell[2] = {t / 2 % parts, t / 2 / parts};

    for (int k = 0; k < 3; k++) {
      PetscReal *x = b->x[b->n][upper ? k : 2 - k];

      x[axis] = bounds[2 * axis + upper];
      for (int i = 0; i < 2; i++) {
        const int       d        = (axis + 1 + i) % 3;
        const PetscReal fraction = (PetscReal)(cell[i] + corners[t % 2][k][i]) / parts;

        x[d] = (1 - fraction) * bounds[2 * d] + fraction * bounds[2 * d + 1];
      }
    }
  }
}

void BoxesAdd(Boxes *b, const PetscReal bounds[6])
{
  for (int face = 0; face < 6; face++) AddFace(b, bounds, face / 2, face % 2, 1);
}

void BoxesAddSheet(Boxes *b, const PetscReal bounds[6], int parts)
{
  AddFace(b, bounds, bounds[0] == bounds[1] ? 0 : bounds[2] == bounds[3] ? 1 : 2, 1, parts);
}

void BoxesTurn(Boxes *b, PetscInt first, int axis, PetscReal angle)
{
  const int u = (axis + 1) % 3, v = (axis + 2) % 3;

  for (PetscInt k = 3 * first; k < 3 * b->n; k++) {
    PetscReal      *x      = b->x[k / 3][k % 3];
    const PetscReal turned = cos(angle) * x[u] - sin(angle) * x[v];

    x[v] = sin(angle) * x[u] + cos(angle) * x[v];
    x[u] = turned;
  }
}

PetscErrorCode BoxesCreateProblem(const Boxes *b, PetscFMMProblemType type, PetscFMMMatrix matrix, PetscFMMProblem *p)
{
  PetscInt        nodes[3 * MAX_BOX_TRIANGLES];
  PetscFMMSurface surface;
  PetscMPIInt     rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  const PetscInt n = rank ? 0 : b->n;

  for (PetscInt k = 0; k < 3 * n; k++) nodes[k] = k;
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &surface));
  PetscCall(PetscFMMSurfaceSetMesh(surface, 3 * n, (const PetscReal *)b->x, n, NULL, 1, nodes));
  PetscCall(PetscFMMProblemCreate(surface, p));
  PetscCall(PetscFMMSurfaceDestroy(&surface));
  PetscCall(PetscFMMProblemSetType(*p, type));
  PetscCall(PetscFMMProblemSetMatrix(*p, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal ResultEntry(PetscFMMProblem p, const char name[], PetscInt entry)
{
  const PetscReal *values;
  PetscInt         rows, columns;

  if (PetscFMMProblemGetResult(p, name, &rows, &columns, &values) || entry >= rows * columns) return NAN;
  return values[entry];
}

PetscReal EstimatedError(PetscFMMProblem p)
{
  PetscReal error;

  return PetscFMMProblemGetError(p, &error, NULL) ? NAN : error;
}
