/* The short options, which the library's own override, and the combinations of options that make no sense. */
#include <strings.h>
#include <unistd.h>
#include "solve.h"

#define MAX_DIRECTIONS 10000000

/* Refuses an option that was given, unless it is allowed. */
static PetscErrorCode Allow(const char option[], int allowed, const char why[])
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, option, &given));
  PetscCheck(allowed || !given, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s %s", option, why);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSurface(PetscFMMSurface surface, Options *o)
{
  PetscInt  shape = 0, order = PETSC_DECIDE, refine = 0, grade = 0;
  PetscBool has_shape;

  PetscFunctionBeginUser;
  o->nsizes  = PETSC_STATIC_ARRAY_LENGTH(o->sizes);
  o->ngroups = MAX_GROUPS;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: the surface", NULL);
  PetscCall(
    PetscOptionsString("-mesh", "File of a surface or volume mesh", NULL, o->mesh, o->mesh, sizeof(o->mesh), NULL));
  PetscCall(PetscOptionsStringArray("-groups", "The named groups or solids that are the bodies, in order", NULL,
                                    o->groups, &o->ngroups, NULL));
  PetscCall(PetscOptionsEList("-shape", "Built-in shape", NULL, PetscFMMShapes, PETSC_FMM_SHAPE_PAIR + 1,
                              PetscFMMShapes[0], &shape, &has_shape));
  PetscCall(PetscOptionsRealArray(
    "-size", "Radius (1); semi-axes (1,.5,.5); ring and tube radii (4,1); side (1); radius and distance (1,2.5)", NULL,
    o->sizes, &o->nsizes, NULL));
  PetscCall(PetscOptionsInt("-order", "Nodes along a panel's side; -1 suits the geometry", NULL, order, &order, NULL));
  PetscCall(PetscOptionsInt("-refine", "Uniform refinements; a built-in shape gets what the wavelength needs", NULL,
                            refine, &refine, NULL));
  PetscCall(PetscOptionsInt("-grade", "Levels of grading towards sharp edges", NULL, grade, &grade, NULL));
  PetscOptionsEnd();
  o->shape = (PetscFMMShape)shape;
  PetscCall(Allow("-mesh", o->mesh[0], "needs the name of a file"));
  PetscCall(Allow("-groups", o->mesh[0], "is for -mesh"));
  PetscCall(Allow("-groups", o->ngroups > 0 && o->ngroups < MAX_GROUPS,
                  "needs from one to a few thousand names, such as left,right"));
  PetscCheck(!o->mesh[0] || !(has_shape || o->nsizes), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "Give either -mesh, or -shape and -size");
  PetscCall(PetscFMMSurfaceSetOrder(surface, order));
  PetscCall(PetscFMMSurfaceSetRefinement(surface, refine));
  PetscCall(PetscFMMSurfaceSetGrading(surface, grade));
  PetscCall(PetscFMMSurfaceSetFromOptions(surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadProblem(PetscFMMProblem problem, Options *o)
{
  static const char *const types[] = {PETSCFMMCAPACITANCE, PETSCFMMDRAG, PETSCFMMSCATTER};
  PetscInt                 type = 0, ndirection = 4;
  PetscReal                direction[4] = {0, 0, 1};
  PetscBool                matrix = PETSC_FALSE, separate = PETSC_FALSE, has_direction;

  PetscFunctionBeginUser;
  o->progress = (PetscBool)isatty(STDERR_FILENO);
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: the problem", NULL);
  PetscCall(PetscOptionsEList("-problem", "What to solve for", NULL, types, PETSC_STATIC_ARRAY_LENGTH(types), types[0],
                              &type, NULL));
  PetscCall(PetscOptionsRealArray("-direction", "Direction of the motion, or of the incident wave", NULL, direction,
                                  &ndirection, &has_direction));
  PetscCall(PetscOptionsBool("-matrix", "Print the bodies' capacitance matrix, or their 6x6 resistance matrix", NULL,
                             matrix, &matrix, NULL));
  PetscCall(PetscOptionsBool("-separate", "Print the resistance matrix with six motions for each body", NULL, separate,
                             &separate, NULL));
  PetscCall(PetscOptionsString("-output", "VTU file for the surface and its solution", NULL, o->output, o->output,
                               sizeof(o->output), NULL));
  PetscCall(PetscOptionsBool("-progress", "Show progress on standard error; the default at a terminal", NULL,
                             o->progress, &o->progress, NULL));
  PetscOptionsEnd();
  const char     *ending = strrchr(o->output, '.');
  const PetscReal length = hypot(hypot(direction[0], direction[1]), direction[2]);

  PetscCall(Allow("-direction", ndirection == 3 && length > 0 && isfinite(length),
                  "needs three finite numbers, not all zero, such as 1,0,0"));
  PetscCall(Allow("-output", o->output[0], "needs the name of a file"));
  PetscCall(Allow("-output", !ending || strcasecmp(ending, ".csv") != 0,
                  "writes the surface as VTU; the far field's CSV comes from -far_field"));
  PetscCall(PetscFMMProblemSetType(problem, types[type]));
  if (has_direction && type) PetscCall(PetscFMMProblemSetParameter(problem, "direction", 3, direction));
  if (matrix || separate)
    PetscCall(PetscFMMProblemSetMatrix(problem, separate ? PETSC_FMM_MATRIX_SEPARATE : PETSC_FMM_MATRIX_JOINT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMethod(PetscFMMProblem problem)
{
  PetscInt  formulation = 0, most = PETSC_DECIDE;
  PetscReal accuracy = PETSC_DECIDE, coarse = 0;
  PetscBool estimate = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: the method", NULL);
  PetscCall(PetscOptionsReal("-accuracy", "Relative error that each result may have; -1 is 5e-3 on flat faces", NULL,
                             accuracy, &accuracy, NULL));
  PetscCall(
    PetscOptionsInt("-max_unknowns", "Where refinement gives up; -1 suits the method", NULL, most, &most, NULL));
  PetscCall(PetscOptionsBool("-estimate", "Whether the error is estimated on fixed panels too", NULL, estimate,
                             &estimate, NULL));
  PetscCall(PetscOptionsEList("-formulation", "Kind of integral equation", NULL, PetscFMMFormulations, 3,
                              PetscFMMFormulations[0], &formulation, NULL));
  PetscCall(PetscOptionsReal("-coarse_tol", "Precondition with a copy of the operator at this tolerance", NULL, coarse,
                             &coarse, NULL));
  PetscOptionsEnd();
  PetscCall(Allow("-accuracy", accuracy > 0 && accuracy < 1, "needs a number between 0 and 1, such as 1e-3"));
  PetscCall(PetscFMMProblemSetAccuracy(problem, accuracy));
  PetscCall(PetscFMMProblemSetMaxUnknowns(problem, most));
  PetscCall(PetscFMMProblemSetEstimate(problem, estimate));
  PetscCall(PetscFMMProblemSetFormulation(problem, (PetscFMMFormulation)formulation));
  PetscCall(PetscFMMProblemSetCoarseTolerance(problem, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadScattering(PetscFMMProblem problem, Options *o)
{
  PetscInt boundary = 0, angles[3] = {181, 4}, nangles = 3;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: scattering", NULL);
  PetscCall(PetscOptionsEList("-boundary", "Whether the pressure vanishes on the bodies, or its normal derivative",
                              NULL, PetscFMMBoundaries, 2, PetscFMMBoundaries[0], &boundary, NULL));
  PetscCall(PetscOptionsString("-far_field", "CSV file for the far-field pattern", NULL, o->far_field, o->far_field,
                               sizeof(o->far_field), NULL));
  PetscCall(PetscOptionsIntArray("-angles", "Its number of angles from -direction, and round it", NULL, angles,
                                 &nangles, NULL));
  PetscOptionsEnd();
  PetscCall(PetscArraycpy(o->angles, angles, 2));
  PetscCall(Allow("-far_field", o->far_field[0], "needs the name of a file"));
  PetscCall(Allow("-angles", o->far_field[0], "is for -far_field"));
  PetscCall(Allow("-angles",
                  nangles == 2 && angles[0] >= 2 && angles[1] >= 1 && angles[0] <= MAX_DIRECTIONS / angles[1],
                  "needs two counts, such as 181,4: at least 2 and 1, and at most ten million directions"));
  PetscCall(PetscFMMProblemSetBoundary(problem, (PetscFMMBoundary)boundary));
  PetscCall(PetscFMMProblemSetPattern(problem, (PetscBool)(o->far_field[0] != 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckScattering(PetscFMMProblem problem)
{
  PetscFMMProblemType type;
  PetscFMMFormulation formulation;
  PetscFMMBoundary    boundary;
  PetscFMMMatrix      matrix;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetType(problem, &type));
  PetscCall(PetscFMMProblemGetFormulation(problem, &formulation));
  PetscCall(PetscFMMProblemGetBoundary(problem, &boundary));
  PetscCall(PetscFMMProblemGetMatrix(problem, &matrix));
  const int scatter = !strcmp(type, PETSCFMMSCATTER), soft = boundary == PETSC_FMM_BOUNDARY_SOFT;

  PetscCall(Allow("-boundary", scatter, "is for -problem scatter"));
  PetscCall(Allow("-far_field", scatter, "is for -problem scatter"));
  PetscCheck(!scatter || matrix == PETSC_FMM_MATRIX_NONE, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "-matrix and -separate are not for -problem scatter");
  PetscCall(
    Allow("-formulation", soft || formulation != PETSC_FMM_FORMULATION_FIRST, "first is not for -boundary hard"));
  PetscCall(Allow("-coarse_tol", soft, "is not for -boundary hard"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These fix the panels even at their default values. On a built-in shape only -refine does, as a wave may need more. */
static PetscErrorCode FixPanels(PetscFMMProblem problem, const Options *o)
{
  static const char *const options[] = {"-refine", "-order", "-grade"};
  PetscFMMPanels           panels;
  PetscReal                accuracy;
  PetscBool                given;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetAccuracy(problem, &accuracy));
  PetscCall(PetscFMMProblemGetPanels(problem, &panels));
  if (accuracy != PETSC_DECIDE || panels != PETSC_FMM_PANELS_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < (o->mesh[0] ? 3 : 1); k++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, options[k], &given));
    if (given) PetscCall(PetscFMMProblemSetPanels(problem, PETSC_FMM_PANELS_FIXED));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsRead(PetscFMMProblem problem, Options *o)
{
  PetscFMMSurface surface;

  PetscFunctionBeginUser;
  *o = (Options){0};
  PetscCall(PetscFMMProblemGetSurface(problem, &surface));
  PetscCall(ReadProblem(problem, o));
  PetscCall(ReadMethod(problem));
  PetscCall(ReadScattering(problem, o));
  PetscCall(ReadSurface(surface, o));
  PetscCall(PetscFMMProblemSetFromOptions(problem));
  PetscCall(CheckScattering(problem));
  PetscCall(FixPanels(problem, o));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsDestroy(Options *o)
{
  PetscFunctionBeginUser;
  while (o->ngroups > 0) {
    o->ngroups--;
    PetscCall(PetscFree(o->groups[o->ngroups]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
