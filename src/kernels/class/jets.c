/*
  A class's functions of jets are affine in the normal and in the position. So their terms can be read off from their
  values where each of those is zero or a unit vector.
*/
#include "kernels/class/jets.h"

typedef struct {
  const FMMKernel *kernel;
  PetscBool        at_source;
  double          *entries; /* room for a point's */
  FMMJetMap       *map;
} Reader;

/* What joins the term's entry and jet, at the unit normal and the unit position along these axes. */
static double Evaluate(const Reader *r, FMMJetTerm term, int normal_axis, int position_axis)
{
  const FMMFormula     f                       = r->kernel->formula;
  const FMMParameters *parameters              = &r->kernel->parameters;
  double               normal[FMM_NO_AXIS + 1] = {0}, position[FMM_NO_AXIS + 1] = {0};
  FMMJets              jets = {{0}};

  normal[normal_axis]     = 1;
  position[position_axis] = 1;
  memset(r->entries, 0, r->map->entries * sizeof(double));
  if (r->at_source) {
    r->entries[term.entry] = 1;
    f.cls->source_jets(f.source, parameters, position, normal, r->entries, jets);
    return jets[term.field][term.jet];
  }
  jets[term.field][term.jet] = 1;
  f.cls->target_of_jets(f.target, parameters, position, normal, jets, r->entries);
  return r->entries[term.entry];
}

/* A difference along each of the term's axes leaves its coefficient alone. */
static double AlongNormal(const Reader *r, FMMJetTerm term, int position_axis)
{
  const double at_unit = Evaluate(r, term, term.normal, position_axis);

  return term.normal == FMM_NO_AXIS ? at_unit : at_unit - Evaluate(r, term, FMM_NO_AXIS, position_axis);
}

static double Coefficient(const Reader *r, FMMJetTerm term)
{
  const double at_unit = AlongNormal(r, term, term.position);

  return term.position == FMM_NO_AXIS ? at_unit : at_unit - AlongNormal(r, term, FMM_NO_AXIS);
}

static PetscErrorCode AddTerms(const Reader *r, FMMJetTerm term)
{
  const int  dim = FMMFormulaDim(r->kernel->formula);
  FMMJetMap *map = r->map;

  PetscFunctionBegin;
  for (term.normal = 0; term.normal <= FMM_NO_AXIS; term.normal++)
    for (term.position = 0; term.position <= FMM_NO_AXIS; term.position++) {
      term.coefficient = Coefficient(r, term);
      if (term.coefficient == 0) continue;
      PetscCheck(map->n < FMM_MAX_JET_TERMS, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The kernel's jets have too many terms");
      map->terms[map->n++] = term;
      while (term.jet >= FMMJetSize(dim, map->derivatives)) map->derivatives++;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMap(const FMMKernel *kernel, PetscBool at_source, FMMJetMap *map)
{
  const FMMFormula f      = kernel->formula;
  Reader           reader = {kernel, at_source, NULL, map};
  FMMJetTerm       term   = {0};

  PetscFunctionBegin;
  *map = (FMMJetMap){.entries = at_source ? FMMSourceEntries(f) : FMMTargetEntries(f)};
  PetscCall(PetscMalloc1(map->entries, &reader.entries));
  for (term.entry = 0; term.entry < map->entries; term.entry++)
    for (term.field = 0; term.field < FMMFieldCount(f); term.field++)
      for (term.jet = 0; term.jet < FMMJetSize(FMMFormulaDim(f), 2); term.jet++) PetscCall(AddTerms(&reader, term));
  PetscCall(PetscFree(reader.entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMKernelGetJetMaps(const FMMKernel *kernel, FMMJetMap *source, FMMJetMap *target)
{
  PetscFunctionBegin;
  PetscCall(ReadMap(kernel, PETSC_TRUE, source));
  PetscCall(ReadMap(kernel, PETSC_FALSE, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}
