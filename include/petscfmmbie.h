/* petscfmm: boundary-integral operators on surfaces. The manual's boundary-integrals.md describes each function. */
#pragma once
#include <petscfmm.h>
#include <petscksp.h>

/* PetscFMMSurface: curved panels, distributed over the ranks, with the quadrature nodes that carry a density */

typedef struct _p_PetscFMMSurface *PetscFMMSurface;

PETSCFMM_EXTERN PetscClassId PETSCFMMSURFACE_CLASSID;

typedef enum {
  PETSC_FMM_SHAPE_SPHERE,
  PETSC_FMM_SHAPE_ELLIPSOID,
  PETSC_FMM_SHAPE_TORUS,
  PETSC_FMM_SHAPE_CUBE,
  PETSC_FMM_SHAPE_PAIR
} PetscFMMShape;

/* In rising order of trouble; a surface has the last that applies to any of its bodies. */
typedef enum {
  PETSC_FMM_TOPOLOGY_CLOSED,
  PETSC_FMM_TOPOLOGY_NESTED,
  PETSC_FMM_TOPOLOGY_OPEN,
  PETSC_FMM_TOPOLOGY_NONMANIFOLD,
  PETSC_FMM_TOPOLOGY_NONORIENTABLE
} PetscFMMTopology;

/* Which value a layer potential takes on its own surface. The normals point to the exterior. */
typedef enum {
  PETSC_FMM_LIMIT_PRINCIPAL,
  PETSC_FMM_LIMIT_EXTERIOR,
  PETSC_FMM_LIMIT_INTERIOR
} PetscFMMLimit;

PETSCFMM_EXTERN const char *const PetscFMMShapes[];
PETSCFMM_EXTERN const char *const PetscFMMTopologies[];
PETSCFMM_EXTERN const char *const PetscFMMLimits[];

/* Told which fraction of the calling rank's singular quadrature is done. */
typedef PetscErrorCode PetscFMMSurfaceMonitorFn(PetscFMMSurface, PetscReal, void *);

PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreate(MPI_Comm, PetscFMMSurface *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceDestroy(PetscFMMSurface *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetOptionsPrefix(PetscFMMSurface, const char[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetOptionsPrefix(PetscFMMSurface, const char *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetFromOptions(PetscFMMSurface);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetUp(PetscFMMSurface);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceView(PetscFMMSurface, PetscViewer);

PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetShape(PetscFMMSurface, PetscFMMShape, PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetMesh(PetscFMMSurface, PetscInt, const PetscReal[], PetscInt,
                                                      const PetscInt[], PetscInt, const PetscInt[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetDMPlex(PetscFMMSurface, DM);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceReadMesh(PetscFMMSurface, const char[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceReadGroups(PetscFMMSurface, const char[], PetscInt, const char *const[]);

PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetOrder(PetscFMMSurface, PetscInt);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetOrder(PetscFMMSurface, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetRefinement(PetscFMMSurface, PetscInt);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetRefinement(PetscFMMSurface, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetGrading(PetscFMMSurface, PetscInt);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetGrading(PetscFMMSurface, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetSharpAngle(PetscFMMSurface, PetscReal);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetSharpAngle(PetscFMMSurface, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetQuadratureTolerance(PetscFMMSurface, PetscReal);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetQuadratureTolerance(PetscFMMSurface, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceMonitorSet(PetscFMMSurface, PetscFMMSurfaceMonitorFn *, void *);

PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetRepairs(PetscFMMSurface, const char *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetTopology(PetscFMMSurface, PetscFMMTopology *, const char *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetSizes(PetscFMMSurface, PetscInt *, PetscInt *, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetPanelLength(PetscFMMSurface, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetBody(PetscFMMSurface, PetscInt, PetscBool *, PetscReal *, PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetBodyName(PetscFMMSurface, PetscInt, const char *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetNodes(PetscFMMSurface, PetscInt *, const PetscReal *[],
                                                       const PetscReal *[], const PetscReal *[], const PetscInt *[]);

PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetCoordinates(PetscFMMSurface, PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetCoordinates(PetscFMMSurface, PetscInt *, const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceSetFluidSide(PetscFMMSurface, PetscInt, PetscFMMLimit);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetFluidSide(PetscFMMSurface, PetscInt, PetscFMMLimit *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetNodeFaces(PetscFMMSurface, const PetscInt *[], const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetLabelIS(PetscFMMSurface, const char[], IS *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceGetCurvature(PetscFMMSurface, const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreateInterpolation(PetscFMMSurface, PetscInt, Mat *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreateProjection(PetscFMMSurface, PetscInt, Mat *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreateGradient(PetscFMMSurface, Mat *);

PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreateLayer(PetscFMMSurface, Mat *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceAssembleLayer(PetscFMMSurface, PetscFMMLimit, Mat);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceAssembleLayers(PetscFMMSurface, PetscInt, const PetscFMMLimit[], Mat[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceAttachNullSpaces(PetscFMMSurface, Mat);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreateFluxDifference(PetscFMMSurface, Mat, Mat, Mat *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceCreatePotential(PetscFMMSurface, Mat, MatFMMTargetType, PetscInt,
                                                              const PetscReal[], const PetscReal[], Mat *);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceEvaluate(PetscFMMSurface, Mat, MatFMMTargetType, Vec, PetscInt,
                                                       const PetscReal[], const PetscReal[], PetscScalar[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceLocatePoints(PetscFMMSurface, PetscInt, const PetscReal[], PetscInt[]);
PETSCFMM_EXTERN PetscErrorCode PetscFMMSurfaceWriteVTU(PetscFMMSurface, const char[], PetscInt, const Vec[]);

/* PCFMM: an approximate inverse from the near field of a MATFMM */

#define PCFMM "fmm"

PETSCFMM_EXTERN PetscErrorCode PCFMMSetClusterSize(PC, PetscInt);
PETSCFMM_EXTERN PetscErrorCode PCFMMGetClusterSize(PC, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode PCFMMSetOverlap(PC, PetscInt);
PETSCFMM_EXTERN PetscErrorCode PCFMMGetOverlap(PC, PetscInt *);
