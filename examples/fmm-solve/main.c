#include <unistd.h>
#include "../common/program.h"
#include "solve.h"

static const char help[] = "Solves a boundary-integral problem on a mesh or a built-in shape.\n\n"
                           "  fmm-solve -problem capacitance -mesh part.stl -output part.vtu\n"
                           "  fmm-solve -problem drag -shape ellipsoid -size 1,0.5,0.5 -matrix\n\n"
                           "capacitance: C / (4 pi eps) with all bodies at one potential; a sphere gives its radius.\n"
                           "drag: the force that moves all bodies at unit speed along -direction; a unit sphere gives 6 pi mu.\n"
                           "Meshes: Gmsh, STL, OBJ, OFF, PLY, MSMS. The viscosity is -mat_fmm_viscosity, the accuracy -mat_fmm_tol.\n\n";

typedef struct {
  Settings        settings;
  PetscFMMSurface surface;
  char            mesh[PETSC_MAX_PATH_LEN];
  PetscFMMShape   shape;
  PetscInt        nsizes;
  PetscReal       sizes[4];
} Options;

static PetscErrorCode CheckOptions(Options *o, PetscInt ndirection, PetscBool mesh, PetscBool shape, PetscBool output)
{
  PetscReal      *direction = o->settings.direction;
  const PetscReal length    = hypot(hypot(direction[0], direction[1]), direction[2]);

  PetscFunctionBeginUser;
  PetscCheck(!mesh || o->mesh[0], PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-mesh needs the name of a file");
  PetscCheck(!output || o->settings.output[0], PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-output needs the name of a file");
  PetscCheck(!mesh || !(shape || o->nsizes), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "Give either -mesh, or -shape and -size");
  PetscCheck(ndirection == 3 && length > 0 && isfinite(length), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "-direction needs three finite numbers, not all zero, such as 1,0,0");
  for (int d = 0; d < 3; d++) direction[d] /= length;
  if (o->settings.separate) o->settings.matrix = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *ctx)
{
  static const char *const problems[] = {"capacitance", "drag"}, *const formulations[] = {"auto", "first", "second"};
  Options  *o       = ctx;
  Settings *s       = &o->settings;
  PetscInt  problem = 0, formulation = 0, shape = 0, order = PETSC_DECIDE, refine = 0, grade = 0, ndirection = 4;
  PetscReal direction[4] = {0, 0, 1};
  PetscBool has_mesh, has_shape, has_direction, has_output, help_only;

  PetscFunctionBeginUser;
  o->nsizes   = PETSC_STATIC_ARRAY_LENGTH(o->sizes);
  s->progress = (PetscBool)isatty(STDERR_FILENO);
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve options", NULL);
  PetscCall(PetscOptionsEList("-problem", "What to solve for", NULL, problems, 2, problems[0], &problem, NULL));
  PetscCall(PetscOptionsString("-mesh", "File of a surface or volume mesh", NULL, o->mesh, o->mesh, sizeof(o->mesh), &has_mesh));
  PetscCall(PetscOptionsEList("-shape", "Built-in shape", NULL, PetscFMMShapes, PETSC_FMM_SHAPE_PAIR + 1, PetscFMMShapes[0], &shape, &has_shape));
  PetscCall(PetscOptionsRealArray("-size", "Radius (1); semi-axes (1,.5,.5); ring and tube radii (4,1); side (1); radius and distance (1,2.5)", NULL, o->sizes,
                                  &o->nsizes, NULL));
  PetscCall(PetscOptionsInt("-order", "Nodes along a panel's side; -1 suits the geometry", NULL, order, &order, NULL));
  PetscCall(PetscOptionsInt("-refine", "Uniform refinements", NULL, refine, &refine, NULL));
  PetscCall(PetscOptionsInt("-grade", "Levels of grading towards sharp edges", NULL, grade, &grade, NULL));
  PetscCall(PetscOptionsRealArray("-direction", "Direction of motion", NULL, direction, &ndirection, &has_direction));
  PetscCall(PetscOptionsBool("-matrix", "Print the bodies' capacitance matrix, or their 6x6 resistance matrix", NULL, s->matrix, &s->matrix, NULL));
  PetscCall(PetscOptionsBool("-separate", "Print the resistance matrix with six motions for each body", NULL, s->separate, &s->separate, NULL));
  PetscCall(PetscOptionsEList("-formulation", "Kind of integral equation", NULL, formulations, 3, formulations[0], &formulation, NULL));
  PetscCall(
    PetscOptionsReal("-coarse_tol", "Precondition with a copy of the operator at this tolerance", NULL, s->coarse_tolerance, &s->coarse_tolerance, NULL));
  PetscCall(PetscOptionsString("-output", "VTU file for the surface and its solution", NULL, s->output, s->output, sizeof(s->output), &has_output));
  PetscCall(PetscOptionsBool("-progress", "Show progress on standard error; the default at a terminal", NULL, s->progress, &s->progress, NULL));
  PetscOptionsEnd();
  s->problem     = (Problem)problem;
  s->formulation = (Formulation)formulation;
  o->shape       = (PetscFMMShape)shape;
  PetscCall(PetscArraycpy(s->direction, direction, 3));
  PetscCall(CheckOptions(o, has_direction ? ndirection : 3, has_mesh, has_shape, has_output));

  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &o->surface));
  PetscCall(PetscFMMSurfaceSetOrder(o->surface, order));
  PetscCall(PetscFMMSurfaceSetRefinement(o->surface, refine));
  PetscCall(PetscFMMSurfaceSetGrading(o->surface, grade));
  PetscCall(PetscFMMSurfaceSetFromOptions(o->surface));
  PetscCall(PetscOptionsHasHelp(NULL, &help_only));
  if (help_only) PetscCall(PetscFMMSurfaceDestroy(&o->surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeSurface(PetscFMMSurface surface)
{
  const char *repairs;
  PetscInt    bodies, panels, order;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMSurfaceGetRepairs(surface, &repairs));
  PetscCall(PetscFMMSurfaceGetSizes(surface, &bodies, &panels, NULL));
  PetscCall(PetscFMMSurfaceGetOrder(surface, &order));
  if (repairs) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "repairs: %s\n", repairs));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "bodies: %" PetscInt_FMT "\npanels: %" PetscInt_FMT "\norder: %" PetscInt_FMT "\n", bodies, panels, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void *ctx)
{
  Options        *o      = ctx;
  const PetscBool sphere = (PetscBool)(!o->mesh[0] && o->shape == PETSC_FMM_SHAPE_SPHERE);
  Solver          solver;

  PetscFunctionBeginUser;
  if (o->mesh[0]) PetscCall(PetscFMMSurfaceReadMesh(o->surface, o->mesh));
  else PetscCall(PetscFMMSurfaceSetShape(o->surface, o->shape, o->nsizes, o->sizes));
  PetscCall(PetscFMMSurfaceSetUp(o->surface));
  PetscCall(DescribeSurface(o->surface));
  PetscCall(SolverSetUp(&o->settings, o->surface, &solver));
  PetscCall(Report(&solver, !sphere ? 0 : o->nsizes ? o->sizes[0] : 1));
  PetscCall(SolverDestroy(&solver));
  PetscCall(PetscFMMSurfaceDestroy(&o->surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options options = {0};

  return ProgramMain(argc, argv, help, ReadOptions, Run, &options);
}
