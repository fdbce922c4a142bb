#include "../common/program.h"
#include "solve.h"

static const char help[] =
  "Solves a boundary-integral problem on a mesh or a built-in shape.\n\n"
  "  fmm-solve -problem capacitance -mesh part.stl -accuracy 1e-3 -output part.vtu\n"
  "  fmm-solve -problem drag -shape ellipsoid -size 1,0.5,0.5 -matrix\n"
  "  fmm-solve -problem scatter -boundary hard -mat_fmm_wavenumber 5 -far_field pattern.csv\n\n"
  "capacitance: C / (4 pi eps) with all bodies at one potential; a sphere gives its radius.\n"
  "drag: the force that moves all bodies at unit speed along -direction; a unit sphere gives 6 pi mu.\n"
  "scatter: the target strength, in dB re 1 length^2, for a plane wave along -direction.\n"
  "Meshes: Gmsh, STL, OBJ, OFF, PLY, VTK, MSMS. The viscosity is -mat_fmm_viscosity, and the wavenumber\n"
  "-mat_fmm_wavenumber. Flat faces are refined until the error is below -accuracy, 5e-3 by default.\n\n";

typedef struct {
  Options         options;
  PetscFMMSurface surface;
  PetscFMMProblem problem;
} Program;

static PetscErrorCode Destroy(Program *p)
{
  PetscFunctionBeginUser;
  PetscCall(OptionsDestroy(&p->options));
  PetscCall(PetscFMMProblemDestroy(&p->problem));
  PetscCall(PetscFMMSurfaceDestroy(&p->surface));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(void *ctx)
{
  Program  *p = ctx;
  PetscBool help_only;

  PetscFunctionBeginUser;
  PetscCall(
    ProgramUseFiles("-mesh", "-output -far_field", "-matrix -separate -progress -estimate -fmm_problem_monitor"));
  PetscCall(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, &p->surface));
  PetscCall(PetscFMMProblemCreate(p->surface, &p->problem));
  PetscCall(OptionsRead(p->problem, &p->options));
  PetscCall(PetscOptionsHasHelp(NULL, &help_only));
  if (help_only) PetscCall(Destroy(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteSurface(PetscFMMProblem problem, const char path[])
{
  PetscFMMSurface surface;
  Vec             field;

  PetscFunctionBeginUser;
  PetscCall(PetscFMMProblemGetSolution(problem, &surface, &field));
  ProgressClear();
  PetscCall(PetscFMMSurfaceWriteVTU(surface, path, 1, &field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(void *ctx)
{
  Program       *p = ctx;
  const Options *o = &p->options;

  PetscFunctionBeginUser;
  if (o->mesh[0]) PetscCall(PetscFMMSurfaceReadGroups(p->surface, o->mesh, o->ngroups, (const char *const *)o->groups));
  else PetscCall(PetscFMMSurfaceSetShape(p->surface, o->shape, o->nsizes, o->sizes));
  if (o->progress) PetscCall(ProgressWatch(p->problem));
  PetscCall(PetscFMMProblemSolve(p->problem));
  ProgressClear();
  PetscCall(PetscFMMProblemView(p->problem, NULL));
  if (o->far_field[0]) PetscCall(PatternWrite(p->problem, o));
  if (o->output[0]) PetscCall(WriteSurface(p->problem, o->output));
  PetscCall(Destroy(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static Program program;

  return ProgramMain(argc, argv, help, ReadOptions, Run, &program);
}
