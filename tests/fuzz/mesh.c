/* The mesh parsers, and the repair of whatever they accept. */
#include "surface/mesh/mesh.h"
#include "harness.h"

PetscErrorCode FuzzRead(const char path[])
{
  FMMMesh        mesh   = {0};
  PetscErrorCode status = FMMMeshRead(path, &mesh);

  if (!status) status = FMMMeshRepair(&mesh);
  PetscCall(FMMMeshReset(&mesh));
  return status;
}
