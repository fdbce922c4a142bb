/* The inside of a PetscFMMSurface. */
#pragma once
#include "surface/facet/facet.h"
#include "surface/quadrature/quadrature.h"

typedef struct {
  double closed, area, centroid[3];
} FMMBody;

struct _p_PetscFMMSurface {
  PETSCHEADER(int);

  /* What it is made from: a smooth shape, or a mesh on the first rank. */
  PetscBool     defined, smooth;
  PetscFMMShape shape;
  double        sizes[3];
  FMMMesh       mesh;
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
};

PETSC_INTERN PetscLogEvent FMM_SurfaceMesh, FMM_SurfacePanels, FMM_SurfaceQuadrature;

/* surface.c */
PETSC_INTERN PetscErrorCode FMMSurfaceRegister(void);
/* Forgets the panels, after a change of what they are made from. */
PETSC_INTERN PetscErrorCode FMMSurfaceReset(PetscFMMSurface);

/* setup.c. Collective: the nodes and the measures of the panels that the surface has. */
PETSC_INTERN PetscErrorCode FMMSurfaceMakeNodes(PetscFMMSurface, PetscInt order);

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
/* Quadrature and assembly. The caller fills the first group of the task's fields. */
PETSC_INTERN PetscErrorCode FMMSurfaceAssembleOperator(PetscFMMSurface, FMMCorrectionTask, PetscFMMLimit, Mat);
/* A MATCOMPOSITE with the model's block sizes. */
PETSC_INTERN PetscErrorCode FMMCreateSum(PetscInt n, const Mat terms[], Mat model, Mat *);

/* pc/pcfmm.c */
PETSC_INTERN PetscErrorCode PCCreate_FMM(PC);
