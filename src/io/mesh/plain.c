#include "io/mesh/plain.h"

PetscErrorCode FMMPlainMeshReset(FMMPlainMesh *mesh)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(mesh->vertices.at));
  PetscCall(PetscFree(mesh->faces.at));
  PetscCall(PetscFree(mesh->nodes.at));
  PetscCall(FMMGroupsReset(&mesh->groups));
  PetscCall(PetscMemzero(mesh, sizeof(*mesh)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMPlainMeshAddFace(FMMPlainMesh *mesh, FMMPlainFace face, const PetscInt nodes[])
{
  PetscFunctionBegin;
  face.first = mesh->nodes.n;
  FMMArrayPush(&mesh->faces, face);
  for (PetscInt k = 0; k < FMMFaceNodeCount(face.corners, face.degree); k++) FMMArrayPush(&mesh->nodes, nodes[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
