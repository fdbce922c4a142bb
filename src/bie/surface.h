/* The inside of a PetscFMMSurface. */
#pragma once
#include "bie/quadrature/quadrature.h"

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

  PetscInt                  order, refinement, grading; /* order may be PETSC_DECIDE */
  PetscReal                 sharp_angle;
  PetscReal                 tolerance; /* or PETSC_DECIDE */
  PetscFMMSurfaceMonitorFn *monitor;
  void                     *monitor_ctx;

  PetscBool     ready;
  PetscInt      npanels; /* on all ranks */
  FMMPanels     panels;
  FMMPanelNodes nodes;
  FMMBody      *bodies;
};

PETSC_INTERN PetscLogEvent FMM_SurfaceMesh, FMM_SurfacePanels, FMM_SurfaceQuadrature;

/* surface.c */
PETSC_INTERN PetscErrorCode FMMSurfaceRegister(void);
/* Forgets the panels, after a change of what they are made from. */
PETSC_INTERN PetscErrorCode FMMSurfaceReset(PetscFMMSurface);

/* layer.c. Collective: an unassembled operator from nodes on the surface to targets; and its quadrature and assembly. */
PETSC_INTERN PetscErrorCode FMMSurfaceCreateOperator(PetscFMMSurface, const FMMPanelNodes *, PetscInt n, const double x[], const double normals[], Mat *);
PETSC_INTERN PetscErrorCode FMMSurfaceAssembleOperator(PetscFMMSurface, const FMMPanelNodes *, const PetscFMMLimit *on_surface, Mat);
/* The tolerance that the user gave an operator, before assembly tightened it. */
PETSC_INTERN PetscErrorCode FMMOperatorGetAskedTolerance(Mat, PetscReal *);

/* pc/pcfmm.c */
PETSC_INTERN PetscErrorCode PCCreate_FMM(PC);
