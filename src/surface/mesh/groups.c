/* Which of a file's named groups are bodies, and what the bodies are called. */
#include "surface/mesh/mesh.h"

static PetscBool HasFaces(const FMMMesh *mesh, PetscInt group)
{
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    if (FMMPartIsInGroup(&mesh->groups, mesh->faces[f].part, group)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* By name, or else by number. A surface goes before a volume of the same name or number. */
PetscErrorCode FMMMeshFindGroup(const FMMMesh *mesh, const char name[], PetscInt *found)
{
  const FMMGroup *groups     = mesh->groups.list.at;
  char            known[400] = "", number[32];

  PetscFunctionBegin;
  for (int pass = 0; pass < 4; pass++) {
    for (*found = 0; *found < mesh->groups.list.n; ++*found) {
      PetscCall(PetscSNPrintf(number, sizeof(number), "%" PetscInt_FMT, groups[*found].number));
      if (groups[*found].dim != 2 + pass % 2 || strcmp(name, pass < 2 ? groups[*found].name : number) != 0) continue;
      if (HasFaces(mesh, *found)) PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  for (PetscInt g = 0; g < mesh->groups.list.n && strlen(known) + 1 < sizeof(known); g++) {
    if (!HasFaces(mesh, g)) continue;
    if (known[0]) PetscCall(PetscStrlcat(known, ", ", sizeof(known)));
    PetscCall(PetscStrlcat(known, groups[g].name, sizeof(known)));
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "The mesh has no group \"%s\" with faces; it has %s", name,
          known[0] ? known : "no groups at all");
}

static PetscErrorCode Select(FMMMesh *mesh, PetscInt n, const char *const names[], PetscInt chosen[], PetscInt parts[])
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(FMMMeshFindGroup(mesh, names[k], &chosen[k]));
    for (PetscInt j = 0; j < k; j++)
      PetscCheck(chosen[j] != chosen[k], PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "The group \"%s\" is named twice",
                 names[k]);
    PetscCall(FMMPartAddGroup(&mesh->groups, chosen[k], &parts[k]));
    FMMArrayPush(&mesh->chosen, chosen[k]);
  }
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    PetscInt k = 0;

    while (k < n && !FMMPartIsInGroup(&mesh->groups, mesh->faces[f].part, chosen[k])) k++;
    if (k == n) continue;
    mesh->faces[kept]        = mesh->faces[f];
    mesh->faces[kept++].part = parts[k];
  }
  mesh->nfaces = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshSelectGroups(FMMMesh *mesh, PetscInt n, const char *const names[])
{
  PetscInt *chosen, *parts;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(n, &chosen, n, &parts));
  FMMCallOrUndo(Select(mesh, n, names, chosen, parts), PetscFree2(chosen, parts));
  PetscCall(PetscFree2(chosen, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt FMMFaceChosenGroup(const FMMMesh *mesh, const FMMFace *face)
{
  PetscInt k = 0;

  while (k < mesh->chosen.n && !FMMPartIsInGroup(&mesh->groups, face->part, mesh->chosen.at[k])) k++;
  return k < mesh->chosen.n ? k : -1;
}

PetscInt FMMFaceNamedGroup(const FMMMesh *mesh, const FMMFace *face, PetscInt dim)
{
  for (PetscInt part = face->part; part; part = mesh->groups.parts.at[part - 1].rest) {
    const PetscInt group = mesh->groups.parts.at[part - 1].group;

    if (mesh->groups.list.at[group].named && mesh->groups.list.at[group].dim == dim) return group;
  }
  return -1;
}

/* In a mesh of a volume, a body with no named face that lies round one with such faces is the volume's outer limit. */
PetscErrorCode FMMMeshDropOuterLimits(FMMMesh *mesh, PetscInt *dropped)
{
  const PetscInt n = mesh->report.nbodies;
  PetscBool     *named, *limit;
  FMMBounds     *bounds;
  PetscInt       kept = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n, &named, n, &limit, n, &bounds));
  for (PetscInt b = 0; b < n; b++) bounds[b] = FMMBoundsEmpty();
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    if (face->body < 0) continue;
    if (FMMFaceNamedGroup(mesh, face, 2) >= 0) named[face->body] = PETSC_TRUE;
    for (PetscInt k = 0; k < face->corners; k++) FMMBoundsAddBall(&bounds[face->body], FMMFaceCorner(mesh, face, k), 0);
  }
  for (PetscInt outer = 0; outer < n; outer++) {
    if (named[outer]) continue;
    for (PetscInt b = 0; b < n && !limit[outer]; b++) {
      limit[outer] = (PetscBool)(named[b] && FMMBoundsHold(&bounds[outer], bounds[b].low) &&
                                 FMMBoundsHold(&bounds[outer], bounds[b].high));
    }
  }
  for (PetscInt f = 0; f < mesh->nfaces; f++) {
    const FMMFace *face = &mesh->faces[f];

    if (face->body < 0 || !limit[face->body] || !face->solid) mesh->faces[kept++] = *face;
  }
  *dropped     = mesh->nfaces - kept;
  mesh->nfaces = kept;
  PetscCall(PetscFree3(named, limit, bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A body takes the name of a group that holds all its faces. A name that all bodies share says nothing. */
PetscErrorCode FMMMeshNameBodies(const FMMMesh *mesh, FMMBodyName names[])
{
  const PetscInt n = mesh->report.nbodies, unseen = -2;
  PetscInt      *groups;
  PetscBool      differ = (PetscBool)(mesh->chosen.n > 0);

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &groups));
  for (PetscInt b = 0; b < n; b++) groups[b] = mesh->chosen.n ? mesh->chosen.at[b] : unseen;
  for (const FMMFace *face = mesh->faces; face < mesh->faces + mesh->nfaces; face++) {
    if (face->body < 0) continue;
    PetscInt *group = &groups[face->body];

    if (*group == unseen) *group = FMMFaceNamedGroup(mesh, face, FMMFaceNamedGroup(mesh, face, 2) >= 0 ? 2 : 3);
    if (*group >= 0 && !FMMPartIsInGroup(&mesh->groups, face->part, *group)) *group = -1;
  }
  for (PetscInt b = 1; b < n; b++) differ = (PetscBool)(differ || groups[b] != groups[0]);
  for (PetscInt b = 0; b < n; b++) {
    if (differ && groups[b] >= 0)
      PetscCall(PetscStrncpy(names[b], mesh->groups.list.at[groups[b]].name, sizeof(*names)));
  }
  PetscCall(PetscFree(groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}
