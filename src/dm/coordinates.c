#include "dm/coordinates.h"
#include <petscdmswarm.h>

/* Leaves the name as it is where the swarm gives no other. */
static void FindCoordinateField(PETSC_UNUSED DM swarm, PETSC_UNUSED const char *name[])
{
#if FMM_SWARM_NAMES_COORDINATES
  DMSwarmCellDM cells = NULL;
  const char  **names;
  PetscInt      n;

  if (!DMSwarmGetCellDMActive(swarm, &cells) && cells && !DMSwarmCellDMGetCoordinateFields(cells, &n, &names) && n == 1)
    *name = names[0];
#endif
}

/* A swarm tells whether it has a field, and whether the user holds it, only by errors. A held field stays held. */
static PetscErrorCode CopyParticles(DM swarm, PetscInt *dim, PetscInt *n, PetscReal **x)
{
  const char   *name = DMSwarmPICField_coor;
  PetscDataType type;
  PetscReal    *field;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  FindCoordinateField(swarm, &name);
  PetscErrorCode  lacking = DMSwarmGetField(swarm, name, dim, &type, (void **)&field);
  const PetscBool held    = (PetscBool)(lacking && !DMSwarmRestoreField(swarm, name, NULL, NULL, (void **)&field));

  if (held) lacking = DMSwarmGetField(swarm, name, dim, &type, (void **)&field);
  PetscCall(PetscPopErrorHandler());
  if (lacking || type != PETSC_REAL) *dim = 0;
  if (lacking) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMSwarmGetLocalSize(swarm, n));
  *n = PetscMax(*n, 0);
  PetscCall(PetscMalloc1((size_t)*dim * *n, x));
  PetscCall(PetscArraycpy(*x, field, (size_t)*dim * *n));
  if (!held) PetscCall(DMSwarmRestoreField(swarm, name, NULL, NULL, (void **)&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyNodes(DM dm, PetscInt *dim, PetscInt *n, PetscReal **x)
{
  const PetscScalar *values;
  PetscInt           length;
  Vec                coordinates;

  PetscFunctionBegin;
  PetscCall(DMGetCoordinates(dm, &coordinates));
  if (!coordinates) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetCoordinateDim(dm, dim));
  PetscCall(VecGetLocalSize(coordinates, &length));
  *n = *dim > 0 ? length / *dim : 0;
  PetscCall(PetscMalloc1(length, x));
  PetscCall(VecGetArrayRead(coordinates, &values));
  for (PetscInt i = 0; i < length; i++) (*x)[i] = PetscRealPart(values[i]);
  PetscCall(VecRestoreArrayRead(coordinates, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMCopyCoordinates(DM dm, PetscInt *dim, PetscInt *n, PetscReal **x)
{
  PetscBool swarm;

  PetscFunctionBegin;
  *dim = *n = 0;
  *x        = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSWARM, &swarm));
  PetscCall((swarm ? CopyParticles : CopyNodes)(dm, dim, n, x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dim, 1, MPIU_INT, MPI_MIN, PetscObjectComm((PetscObject)dm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMGetCoordinatesVersion(DM dm, FMMVersion *version)
{
  PetscBool swarm;
  Vec       coordinates = NULL;

  PetscFunctionBegin;
  *version = (FMMVersion){0};
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMSWARM, &swarm));
  if (!swarm) PetscCall(DMGetCoordinates(dm, &coordinates));
  if (!coordinates) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectGetId((PetscObject)coordinates, &version->id));
  PetscCall(PetscObjectStateGet((PetscObject)coordinates, &version->state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
