/* The skin of a mesh: what a field outside its bodies meets, as facets. Bodies that touch or cross are one. */
#pragma once
#include "surface/facet/facet.h"
#include "surface/mesh/mesh.h"

typedef struct {
  PetscBool interior; /* whether the space inside closed bodies counts, and with it the bodies there */
  PetscBool sew;      /* whether narrow seams are closed */
} FMMSkinRequest;

typedef struct {
  double    area, centroid[3];
  PetscBool hidden; /* inside another body, and left without facets */
} FMMSkinBody;

/* Plain data. */
typedef struct {
  PetscInt  nbodies, nfacets;
  PetscInt  walls;   /* faces inside a closed body that were left out */
  PetscBool sewn;    /* whether that closed the surface */
  PetscBool closed;  /* whether no facet has two sides */
  double    open[3]; /* a place on one that has */
  double    warp;    /* the most that a face was out of its plane, over its width */
  struct {
    PetscInt count, bodies[2]; /* the first two of the mesh's bodies that were found to touch */
    double   place[3];
  } contacts;
} FMMSkinReport;

typedef struct {
  FMMSkinReport report;
  FMMFacets     facets;
  FMMSkinBody  *bodies;
  PetscInt      nowners;
  PetscInt     *owners; /* the body here of each of the mesh's */
} FMMSkin;

/* skin.c. Collective: the first rank has the mesh, and every rank gets the whole skin. Curved faces count as flat. */
PETSC_INTERN PetscErrorCode FMMSkinCreate(MPI_Comm, const FMMMesh *, PetscInt nbodies, FMMSkinRequest, FMMSkin *);
PETSC_INTERN PetscErrorCode FMMSkinDestroy(FMMSkin *);

/* An edge along which the density is singular. */
typedef struct {
  double ends[2][3];
} FMMSharpEdge;
typedef FMMArray(FMMSharpEdge) FMMSharpEdges;

/* union.c. Facets come with the mesh's bodies, and with parts below nparts. Those marked as walls face no outside. */
PETSC_INTERN PetscErrorCode FMMSkinUnite(FMMSkin *, PetscInt nparts, const PetscBool walls[], PetscBool interior,
                                         PetscBool manifold);
/* coplanar.c: joins neighbours in one plane, as long as that gives a triangle or a quadrilateral. */
PETSC_INTERN PetscErrorCode FMMFacetsJoinCoplanar(FMMFacets *);
/* imprint.c: cuts facets along the shadows of sharp edges that pass close above them. */
PETSC_INTERN PetscErrorCode FMMFacetsImprint(FMMFacets *, const FMMSharpEdges *);
