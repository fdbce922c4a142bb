/* The command line, and the combinations of options that make no sense. */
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

static PetscErrorCode ReadSurface(Options *o)
{
  PetscInt  shape = 0;
  PetscBool has_shape, long_form;

  PetscFunctionBeginUser;
  o->nsizes = PETSC_STATIC_ARRAY_LENGTH(o->sizes);
  o->order  = PETSC_DECIDE;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: the surface", NULL);
  PetscCall(
    PetscOptionsString("-mesh", "File of a surface or volume mesh", NULL, o->mesh, o->mesh, sizeof(o->mesh), NULL));
  PetscCall(PetscOptionsEList("-shape", "Built-in shape", NULL, PetscFMMShapes, PETSC_FMM_SHAPE_PAIR + 1,
                              PetscFMMShapes[0], &shape, &has_shape));
  PetscCall(PetscOptionsRealArray(
    "-size", "Radius (1); semi-axes (1,.5,.5); ring and tube radii (4,1); side (1); radius and distance (1,2.5)", NULL,
    o->sizes, &o->nsizes, NULL));
  PetscCall(
    PetscOptionsInt("-order", "Nodes along a panel's side; -1 suits the geometry", NULL, o->order, &o->order, NULL));
  PetscCall(PetscOptionsInt("-refine", "Uniform refinements; a built-in shape gets what the wavelength needs", NULL,
                            o->refine, &o->refine, &o->refine_given));
  PetscCall(PetscOptionsInt("-grade", "Levels of grading towards sharp edges", NULL, o->grade, &o->grade, NULL));
  PetscOptionsEnd();
  o->shape = (PetscFMMShape)shape;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-fmm_surface_refinement", &long_form));
  if (long_form) o->refine_given = PETSC_TRUE;
  PetscCall(Allow("-mesh", o->mesh[0], "needs the name of a file"));
  PetscCheck(!o->mesh[0] || !(has_shape || o->nsizes), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "Give either -mesh, or -shape and -size");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDirection(PetscInt n, const PetscReal given[], Settings *s)
{
  const PetscReal length = hypot(hypot(given[0], given[1]), given[2]);

  PetscFunctionBeginUser;
  PetscCall(Allow("-direction", n == 3 && length > 0 && isfinite(length),
                  "needs three finite numbers, not all zero, such as 1,0,0"));
  for (int d = 0; d < 3; d++) s->direction[d] = given[d] / length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadProblem(Settings *s)
{
  static const char *const problems[] = {"capacitance", "drag", "scatter"}, *const formulations[] = {"auto", "first",
                                                                                                     "second"};
  PetscInt    problem = 0, formulation = 0, ndirection = 4;
  PetscReal   direction[4] = {0, 0, 1};
  const char *ending;

  PetscFunctionBeginUser;
  s->progress = (PetscBool)isatty(STDERR_FILENO);
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: the problem", NULL);
  PetscCall(PetscOptionsEList("-problem", "What to solve for", NULL, problems, 3, problems[0], &problem, NULL));
  PetscCall(PetscOptionsRealArray("-direction", "Direction of the motion, or of the incident wave", NULL, direction,
                                  &ndirection, NULL));
  PetscCall(PetscOptionsBool("-matrix", "Print the bodies' capacitance matrix, or their 6x6 resistance matrix", NULL,
                             s->matrix, &s->matrix, NULL));
  PetscCall(PetscOptionsBool("-separate", "Print the resistance matrix with six motions for each body", NULL,
                             s->separate, &s->separate, NULL));
  PetscCall(PetscOptionsEList("-formulation", "Kind of integral equation", NULL, formulations, 3, formulations[0],
                              &formulation, NULL));
  PetscCall(PetscOptionsReal("-coarse_tol", "Precondition with a copy of the operator at this tolerance", NULL,
                             s->coarse_tolerance, &s->coarse_tolerance, NULL));
  PetscCall(PetscOptionsString("-output", "VTU file for the surface and its solution", NULL, s->output, s->output,
                               sizeof(s->output), NULL));
  PetscCall(PetscOptionsBool("-progress", "Show progress on standard error; the default at a terminal", NULL,
                             s->progress, &s->progress, NULL));
  PetscOptionsEnd();
  s->problem     = (Problem)problem;
  s->formulation = (Formulation)formulation;
  if (s->separate) s->matrix = PETSC_TRUE;
  PetscCall(SetDirection(ndirection, direction, s));
  ending = strrchr(s->output, '.');
  PetscCall(Allow("-output", s->output[0], "needs the name of a file"));
  PetscCall(Allow("-output", !ending || strcasecmp(ending, ".csv") != 0,
                  "writes the surface as VTU; the far field's CSV comes from -far_field"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadScattering(Settings *s)
{
  static const char *const boundaries[] = {"soft", "hard"};
  PetscInt                 boundary = 0, angles[3] = {181, 4}, nangles = 3;

  PetscFunctionBeginUser;
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "fmm-solve: scattering", NULL);
  PetscCall(PetscOptionsEList("-boundary", "Whether the pressure vanishes on the bodies, or its normal derivative",
                              NULL, boundaries, 2, boundaries[0], &boundary, NULL));
  PetscCall(PetscOptionsString("-far_field", "CSV file for the far-field pattern", NULL, s->far_field, s->far_field,
                               sizeof(s->far_field), NULL));
  PetscCall(PetscOptionsIntArray("-angles", "Its number of angles from -direction, and round it", NULL, angles,
                                 &nangles, NULL));
  PetscOptionsEnd();
  s->hard = (PetscBool)boundary;
  PetscCall(PetscArraycpy(s->angles, angles, 2));
  PetscCall(Allow("-boundary", s->problem == PROBLEM_SCATTER, "is for -problem scatter"));
  PetscCall(Allow("-far_field", s->problem == PROBLEM_SCATTER, "is for -problem scatter"));
  PetscCall(Allow("-far_field", s->far_field[0], "needs the name of a file"));
  PetscCall(Allow("-angles", s->far_field[0], "is for -far_field"));
  PetscCall(Allow("-angles",
                  nangles == 2 && angles[0] >= 2 && angles[1] >= 1 && angles[0] <= MAX_DIRECTIONS / angles[1],
                  "needs two counts, such as 181,4: at least 2 and 1, and at most ten million directions"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operators read this option themselves, but the surface is made first. */
static PetscErrorCode ReadWavenumber(Settings *s)
{
  PetscReal k[3] = {1, 0};
  PetscInt  n    = 3;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetRealArray(NULL, NULL, "-mat_fmm_wavenumber", k, &n, NULL));
  PetscCall(
    Allow("-mat_fmm_wavenumber", n >= 1 && n <= 2 && k[0] > 0 && k[1] >= 0 && isfinite(k[0] + k[1]),
          "must be re or re,im, with re positive and im not negative, for the wave to travel along -direction"));
  s->wavenumber = k[0] + I * k[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsRead(Options *o)
{
  Settings *s = &o->settings;

  PetscFunctionBeginUser;
  PetscCall(ReadProblem(s));
  PetscCall(ReadSurface(o));
  PetscCall(ReadScattering(s));
  if (s->problem != PROBLEM_SCATTER) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReadWavenumber(s));
  PetscCheck(!s->matrix, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "-matrix and -separate are not for -problem scatter");
  PetscCall(Allow("-formulation", !s->hard || s->formulation != FORMULATION_FIRST, "first is not for -boundary hard"));
  PetscCall(Allow("-coarse_tol", !s->hard, "is not for -boundary hard"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
