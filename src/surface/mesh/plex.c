/* Faces from a DMPlex: its cells if it is a surface, its boundary if it is a volume. */
#include <petscdmplex.h>
#include <petscsf.h>
#include <petscfe.h>
#include "surface/mesh/mesh.h"

/* The polynomial degree of the coordinates; a tensor product counts by its factors. */
static PetscErrorCode GetCoordinateDegree(DM dm, PetscInt *degree)
{
  DM           cdm;
  PetscObject  field = NULL;
  PetscClassId id    = 0;
  PetscInt     nfields;
  PetscSpace   space;

  PetscFunctionBegin;
  *degree = 1;
  PetscCall(DMGetCoordinateDM(dm, &cdm));
  PetscCall(DMGetNumFields(cdm, &nfields));
  if (nfields) PetscCall(DMGetField(cdm, 0, NULL, &field));
  if (field) PetscCall(PetscObjectGetClassId(field, &id));
  if (!field || id != PETSCFE_CLASSID) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFEGetBasisSpace((PetscFE)field, &space));
  PetscCall(PetscSpaceGetDegree(space, degree, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coordinates of a face's nodes, in Gmsh's order. */
static PetscErrorCode GetNodes(DM dm, PetscInt face, PetscInt degree, PetscInt *corners, double x[])
{
  DMPolytopeType type;

  PetscFunctionBegin;
  PetscCall(DMPlexGetCellType(dm, face, &type));
  PetscCheck(type == DM_POLYTOPE_TRIANGLE || type == DM_POLYTOPE_QUADRILATERAL, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "Point %" PetscInt_FMT " of the DMPlex is a %s, not a triangle or a quadrilateral", face,
             DMPolytopeTypes[type]);
  *corners = DMPolytopeTypeGetNumVertices(type);
  if (degree == 1) {
    DM          cdm;
    Vec         coordinates;
    PetscScalar closure[3 * FMM_MAX_FACE_NODES], *values = closure;
    PetscInt    size = PETSC_STATIC_ARRAY_LENGTH(closure);

    PetscCall(DMGetCoordinateDM(dm, &cdm));
    PetscCall(DMGetCoordinatesLocalNoncollective(dm, &coordinates));
    PetscCall(DMPlexVecGetClosure(cdm, NULL, coordinates, face, &size, &values));
    PetscCheck(size == 3 * *corners, PETSC_COMM_SELF, PETSC_ERR_SUP,
               "The DMPlex does not keep its coordinates at its vertices");
    for (PetscInt i = 0; i < size; i++) x[i] = PetscRealPart(closure[i]);
  } else {
    const PetscInt n = FMMFaceNodeCount(*corners, degree);
    PetscInt       lattice[FMM_MAX_FACE_NODES][2];
    double         reference[2 * FMM_MAX_FACE_NODES];

    FMMFaceLattice(*corners, degree, lattice);
    for (PetscInt k = 0; k < n; k++) {
      for (int d = 0; d < 2; d++) reference[2 * k + d] = 2.0 * lattice[k][d] / degree - 1;
    }
    PetscCall(DMPlexReferenceToCoordinates(dm, face, n, reference, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
  Each face gets vertices of its own, which repair merges. Volume sides between two ranks come from both, and cancel.
*/
static PetscErrorCode AddFaces(DM dm, PetscInt dim, PetscInt degree, const PetscBool ghost[], FMMMesh *mesh,
                               FMMIndices *points)
{
  PetscInt start, end;

  PetscFunctionBegin;
  PetscCall(DMPlexGetHeightStratum(dm, dim - 2, &start, &end));
  for (PetscInt face = start; face < end; face++) {
    PetscInt        corners = 0, nodes[FMM_MAX_FACE_NODES], ncells = 1, owned = 0;
    const PetscInt *cells = &face;
    double          x[3 * FMM_MAX_FACE_NODES];

    if (dim == 3) PetscCall(DMPlexGetSupportSize(dm, face, &ncells));
    if (dim == 3) PetscCall(DMPlexGetSupport(dm, face, &cells));
    for (PetscInt c = 0; c < ncells; c++) owned += !ghost[cells[c]];
    if (owned != 1) continue;
    PetscCall(GetNodes(dm, face, degree, &corners, x));
    for (PetscInt k = 0; k < FMMFaceNodeCount(corners, degree); k++) {
      nodes[k] = mesh->nvertices;
      PetscCall(FMMMeshAddVertex(mesh, &x[3 * k]));
    }
    PetscCall(FMMMeshAddFace(mesh, corners, degree, nodes, (PetscBool)(dim == 3)));
    FMMArrayPush(points, face);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMMeshFromDMPlex(DM dm, FMMMesh *mesh, FMMIndices *points)
{
  PetscBool       plex, *ghost;
  PetscInt        dim, cdim, depth, degree, npoints, nleaves;
  const PetscInt *leaves;
  PetscSF         sf;
  PetscErrorCode  status;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMPLEX, &plex));
  PetscCheck(plex, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "The DM is not a DMPlex");
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetCoordinateDim(dm, &cdim));
  PetscCheck(cdim == 3 && dim >= 2, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The DMPlex has dimension %" PetscInt_FMT " in a space of dimension %" PetscInt_FMT
             ", and must be a surface or a volume in 3D; a Gmsh surface needs -dm_plex_gmsh_spacedim 3",
             dim, cdim);
  PetscCall(DMPlexGetChart(dm, NULL, &npoints));
  if (npoints <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMPlexGetDepth(dm, &depth));
  PetscCall(GetCoordinateDegree(dm, &degree));
  PetscCheck(dim == 2 || depth == 3, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG,
             "The DMPlex has no faces: call DMPlexInterpolate()");
  PetscCheck(degree <= (dim == 2 ? FMM_MAX_MESH_DEGREE : 1), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "The DMPlex has coordinates of degree %" PetscInt_FMT ": a surface may have up to %d, a volume only 1",
             degree, FMM_MAX_MESH_DEGREE);

  PetscCall(DMGetPointSF(dm, &sf));
  PetscCall(PetscSFGetGraph(sf, NULL, &nleaves, &leaves, NULL));
  PetscCall(PetscCalloc1(npoints, &ghost));
  for (PetscInt l = 0; l < nleaves; l++) ghost[leaves ? leaves[l] : l] = PETSC_TRUE;
  status = AddFaces(dm, dim, degree, ghost, mesh, points);
  PetscCall(PetscFree(ghost));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
