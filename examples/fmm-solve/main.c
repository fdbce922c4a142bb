#include "../common/program.h"
#include "wave.h"

static const char help[] =
  "Solves a boundary-integral problem on a mesh or a built-in shape.\n\n"
  "  fmm-solve -problem capacitance -mesh part.stl -output part.vtu\n"
  "  fmm-solve -problem drag -shape ellipsoid -size 1,0.5,0.5 -matrix\n"
  "  fmm-solve -problem scatter -boundary hard -mat_fmm_wavenumber 5 -far_field pattern.csv\n\n"
  "capacitance: C / (4 pi eps) with all bodies at one potential; a sphere gives its radius.\n"
  "drag: the force that moves all bodies at unit speed along -direction; a unit sphere gives 6 pi mu.\n"
  "scatter: the target strength, in dB re 1 length^2, for a plane wave along -direction.\n"
  "Meshes: Gmsh, STL, OBJ, OFF, PLY, MSMS. The viscosity is -mat_fmm_viscosity, the wavenumber -mat_fmm_wavenumber,\n"
  "the accuracy -mat_fmm_tol.\n\n";

/* Built-in shapes get this many times the least nodes per wavelength, but no more refinements than any machine could
 * hold. */
#define MARGIN     (4.0 / 3)
#define MAX_LEVELS 12

typedef struct {
  Options         options;
  PetscFMMSurface surface;
} Program;

static PetscErrorCode ReadOptions(void *ctx)
{
  Program  *p = ctx;
  PetscBool help_only;

  PetscFunctionBeginUser;
  PetscCall(ProgramUseFiles("-mesh", "-output -far_field", "-matrix -separate -progress"));
  PetscCall(OptionsRead(&p->options));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &p->surface));
  PetscCall(PetscFMMSurfaceSetOrder(p->surface, p->options.order));
  PetscCall(PetscFMMSurfaceSetRefinement(p->surface, p->options.refine));
  PetscCall(PetscFMMSurfaceSetGrading(p->surface, p->options.grade));
  PetscCall(PetscFMMSurfaceSetFromOptions(p->surface));
  PetscCall(PetscOptionsHasHelp(NULL, &help_only));
  if (help_only) PetscCall(PetscFMMSurfaceDestroy(&p->surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeSurface(const Options *o, PetscFMMSurface surface)
{
  PetscInt levels = 0;

  PetscFunctionBeginUser;
  if (o->mesh[0]) PetscCall(PetscFMMSurfaceReadMesh(surface, o->mesh));
  else PetscCall(PetscFMMSurfaceSetShape(surface, o->shape, o->nsizes, o->sizes));
  PetscCall(PetscFMMSurfaceSetUp(surface));
  if (o->settings.problem != PROBLEM_SCATTER || o->mesh[0] || o->refine_given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WaveCountRefinements(&o->settings, surface, MARGIN, &levels));
  PetscCheck(levels <= MAX_LEVELS, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
             "The wavelength is so short that each panel would become 4^%" PetscInt_FMT
             ": check the units of -mat_fmm_wavenumber and -size",
             levels);
  PetscCall(PetscFMMSurfaceSetRefinement(surface, levels));
  PetscCall(PetscFMMSurfaceSetUp(surface));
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
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "bodies: %" PetscInt_FMT "\npanels: %" PetscInt_FMT "\norder: %" PetscInt_FMT "\n", bodies,
                        panels, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void *ctx)
{
  Program        *p      = ctx;
  const Options  *o      = &p->options;
  const Settings *s      = &o->settings;
  PetscReal       radius = 0;

  PetscFunctionBeginUser;
  if (!o->mesh[0] && o->shape == PETSC_FMM_SHAPE_SPHERE) radius = o->nsizes ? o->sizes[0] : 1;
  PetscCall(MakeSurface(o, p->surface));
  PetscCall(DescribeSurface(p->surface));
  PetscCall((s->problem == PROBLEM_SCATTER ? ReportScattering : ReportModes)(s, p->surface, radius));
  PetscCall(PetscFMMSurfaceDestroy(&p->surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Program program = {0};

  return ProgramMain(argc, argv, help, ReadOptions, Run, &program);
}
