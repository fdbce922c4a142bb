/* The inside of a PetscFMMSurface. */
#pragma once
#include "surface/facet/facet.h"
#include "surface/quadrature/correction.h"

typedef struct {
  double closed, area, centroid[3];
  double volume; /* of a closed one; negative if its normals point inwards */
} FMMBody;

typedef struct _n_FMMUserMesh *FMMUserMesh;

struct _p_PetscFMMSurface {
  PETSCHEADER(int);

  /* What it is made from: a smooth shape, or a mesh that every rank holds. */
  PetscBool     defined, built_in, smooth;
  PetscFMMShape shape;
  double        sizes[3];
  FMMMesh       mesh;
  FMMUserMesh   user; /* the mesh as its caller knows it */
  FMMMeshReport report;
  PetscInt      nfaces;
  FMMBodyName  *names;   /* of the bodies, on every rank; NULL if none has one */
  PetscBool     derived; /* whether it has only panels, and nothing to make others from */

  PetscInt                  order, refinement, grading; /* order may be PETSC_DECIDE */
  PetscReal                 sharp_angle;
  PetscReal                 tolerance; /* or PETSC_DECIDE */
  PetscFMMSurfaceMonitorFn *monitor;
  void                     *monitor_ctx;

  PetscBool     ready;
  PetscInt      npanels; /* on all ranks */
  double        longest; /* side of any of them */
  FMMPanels     panels;
  FMMPanelNodes nodes;
  FMMBody      *bodies;
  PetscInt64    layouts, moves; /* how often the panels have been made, and the vertices moved */
};

PETSC_INTERN PetscLogEvent FMM_SurfaceMesh, FMM_SurfacePanels, FMM_SurfaceQuadrature;

/* surface.c */
PETSC_INTERN PetscErrorCode FMMSurfaceRegister(void);
/* Forgets the panels, after a change of what they are made from. */
PETSC_INTERN PetscErrorCode FMMSurfaceReset(PetscFMMSurface);

/* setup.c. Collective: the nodes and the measures of the panels that the surface has. */
PETSC_INTERN PetscErrorCode FMMSurfaceMakeNodes(PetscFMMSurface, PetscInt order);
/* The measures alone, after the panels and nodes have moved. */
PETSC_INTERN PetscErrorCode FMMSurfaceMeasure(PetscFMMSurface);

/* user/user.c. Round a mesh's repair: collective, before it is gathered; then on the first rank; collective, after. */
PETSC_INTERN PetscErrorCode FMMSurfaceCountGiven(PetscFMMSurface);
PETSC_INTERN PetscErrorCode FMMSurfaceKeepGiven(PetscFMMSurface);
PETSC_INTERN PetscErrorCode FMMSurfaceShareMeshes(PetscFMMSurface);
PETSC_INTERN PetscErrorCode FMMUserMeshForgetNodes(FMMUserMesh);
PETSC_INTERN PetscErrorCode FMMUserMeshDestroy(FMMUserMesh *);
/* user/dm.c, both collective. The first takes over the list of the faces' points. */
PETSC_INTERN PetscErrorCode FMMSurfaceTieToDM(PetscFMMSurface, DM, FMMIndices *points);
PETSC_INTERN PetscErrorCode FMMSurfaceFollowDM(PetscFMMSurface);
/* user/sides.c: turns the cells of a smooth shape's bodies whose normals are to point inwards. */
PETSC_INTERN void FMMSurfaceTurnCells(PetscFMMSurface, FMMCells *);

/* potential.c. Collective: the scalar matrix that interpolates from the surface's nodes to others on its panels. */
PETSC_INTERN PetscErrorCode FMMSurfaceCreateUpsampling(PetscFMMSurface, const FMMPanelNodes *, Mat *);

/* derived.c. Collective: a surface like the model, with other panels; it takes them over. A body may have none. */
PETSC_INTERN PetscErrorCode FMMSurfaceDerive(PetscFMMSurface model, const FMMMeshReport *, PetscInt order, FMMPanels *,
                                             PetscFMMSurface *);
PETSC_INTERN PetscErrorCode FMMPanelsAddFacet(FMMPanels *, const FMMFacet *);
PETSC_INTERN PetscErrorCode FMMPanelsAddRange(FMMPanels *, const FMMPanels *from, PetscInt first, PetscInt last);
/* Collective: every rank gets a new array of all ranks' panels or records, in turn. */
PETSC_INTERN PetscErrorCode FMMPanelsGather(MPI_Comm, const FMMPanels *mine, FMMPanels *all);
PETSC_INTERN PetscErrorCode FMMGatherRecords(MPI_Comm, PetscInt n, size_t bytes, const void *mine, PetscInt *total,
                                             void **all);

/* operator.c, all collective. An unassembled operator from nodes on the surface to targets. */
PETSC_INTERN PetscErrorCode FMMSurfaceCreateOperator(PetscFMMSurface, const FMMPanelNodes *, PetscInt n,
                                                     const double x[], const double normals[], Mat *);
/* Gives an operator a layer's settings, but this target type. */
PETSC_INTERN PetscErrorCode FMMOperatorCopySettings(Mat layer, MatFMMTargetType, Mat);
/* Whether the operator's potential is continuous across the surface, and whether its kernel goes as 1 / R^3. */
PETSC_INTERN PetscErrorCode FMMOperatorGetSmoothness(Mat, PetscBool *continuous, PetscBool *hypersingular);
/* The tolerance of an operator's quadrature. */
PETSC_INTERN PetscErrorCode FMMSurfaceGetToleranceFor(PetscFMMSurface, Mat, PetscReal *);
/*
  Quadrature and assembly of n operators from some nodes to the same targets. The caller gives each task its Mat, its
  side, and its store or its density and field; and may give a difference or motions.
*/
PETSC_INTERN PetscErrorCode FMMSurfaceAssembleOperators(PetscFMMSurface, const FMMPanelNodes *, PetscBool on_surface,
                                                        PetscInt n, FMMCorrectionTask[]);
/* The same for one that will not be updated, and so needs no store. */
PETSC_INTERN PetscErrorCode FMMSurfaceAssembleOnce(PetscFMMSurface, const FMMPanelNodes *, PetscBool on_surface,
                                                   FMMCorrectionTask);
/* A MATCOMPOSITE with the model's block sizes. */
PETSC_INTERN PetscErrorCode FMMCreateSum(PetscInt n, const Mat terms[], Mat model, Mat *);

/* pc/pcfmm.c */
PETSC_INTERN PetscErrorCode PCCreate_FMM(PC);
