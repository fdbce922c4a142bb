/*
  A kernel is a Green's function with a port on each side: what is measured at a target, and what sits at a
  source. Each source port is the adjoint of the target port of the same name, so transposing swaps the two.
*/
#pragma once
#include "sys/sys.h"

typedef enum {
  FMM_LAPLACE,
  FMM_STOKES,
  FMM_NUM_FAMILIES
} FMMFamily;

typedef enum {
  FMM_PORT_VALUE,    /* value; single layer */
  FMM_PORT_NORMAL,   /* flux or traction; double layer */
  FMM_PORT_COMBINED, /* the sum of those two, with the normal scaled by FMMKernel.mix */
  FMM_PORT_GRADIENT, /* gradient; general dipole */
  FMM_PORT_PRESSURE, /* pressure; mass source */
  FMM_PORT_FIELDS,   /* the harmonic fields that carry the far field; their equivalent sources */
  FMM_NUM_PORTS
} FMMPort;

/* Selects a pair formula, which is free of constants and parameters. */
typedef struct {
  FMMFamily family;
  FMMPort   target, source;
} FMMFormula;

typedef struct {
  FMMFormula formula;
  double     scale; /* the constant in front of the formula */
  double     mix;   /* a length: the double layer's coefficient over the single layer's */
} FMMKernel;

/* Most entries that a port has. */
#define FMM_MAX_ENTRIES 9

FMM_INLINE int FMMPortEntries(FMMFamily family, FMMPort port)
{
  const int components = family == FMM_STOKES ? 3 : 1;

  if (port == FMM_PORT_GRADIENT) return 3 * components;
  if (port == FMM_PORT_PRESSURE) return 1;
  if (port == FMM_PORT_FIELDS && family == FMM_STOKES) return 4;
  return components;
}

FMM_INLINE int FMMPortHasNormal(FMMPort port)
{
  return port == FMM_PORT_NORMAL || port == FMM_PORT_COMBINED;
}

/* The power of 1 / length that the port adds to the Green's function's one; the mix makes up for a combined port's. */
FMM_INLINE int FMMPortDegree(FMMPort port)
{
  return port == FMM_PORT_NORMAL || port == FMM_PORT_GRADIENT || port == FMM_PORT_PRESSURE;
}

/* The derivatives of 1 / R that the port takes: each costs accuracy. */
FMM_INLINE int FMMPortDerivatives(FMMPort port)
{
  return FMMPortDegree(port) || port == FMM_PORT_COMBINED;
}

FMM_INLINE int FMMTargetEntries(FMMFormula f)
{
  return FMMPortEntries(f.family, f.target);
}

FMM_INLINE int FMMSourceEntries(FMMFormula f)
{
  return FMMPortEntries(f.family, f.source);
}

FMM_INLINE int FMMFieldCount(FMMFormula f)
{
  return FMMPortEntries(f.family, FMM_PORT_FIELDS);
}

FMM_INLINE int FMMFormulaDegree(FMMFormula f)
{
  return 1 + FMMPortDegree(f.target) + FMMPortDegree(f.source);
}

FMM_INLINE int FMMFormulaDerivatives(FMMFormula f)
{
  return FMMPortDerivatives(f.target) + FMMPortDerivatives(f.source);
}

FMM_INLINE int FMMFormulaHasNormal(FMMFormula f)
{
  return FMMPortHasNormal(f.target) || FMMPortHasNormal(f.source);
}

/* About how many times the formula magnifies an error in 1 / R. */
FMM_INLINE int FMMFormulaPower(FMMFormula f)
{
  return 1 + 2 * FMMFormulaDerivatives(f) + (f.family == FMM_STOKES);
}

/* Whether K(x, y) is the transpose of K(y, x) whatever the normals. */
FMM_INLINE int FMMFormulaIsSymmetric(FMMFormula f)
{
  return f.target == FMM_PORT_VALUE && f.source == FMM_PORT_VALUE;
}

/* The formula from sources to the far field, and the one from the far field to targets. */
FMM_INLINE FMMFormula FMMFormulaToFields(FMMFormula f)
{
  return (FMMFormula){f.family, FMM_PORT_FIELDS, f.source};
}

FMM_INLINE FMMFormula FMMFormulaFromFields(FMMFormula f)
{
  return (FMMFormula){f.family, f.target, FMM_PORT_FIELDS};
}

/*
  Stokes' fourth field has its sources' moments about an origin as charges. When the origin moves by -delta, it
  gains delta . (the first three fields): this is the weight of one of those, and zero for Laplace.
*/
FMM_INLINE double FMMMomentWeight(FMMFamily family, int field, const double delta[3])
{
  return family == FMM_STOKES && field < 3 ? delta[field] : 0;
}
#define FMM_MOMENT_FIELD 3

PETSC_INTERN const char *const FMMFamilyNames[FMM_NUM_FAMILIES];

/* a and b weigh the single and the double layer of a combined source. */
PETSC_INTERN FMMKernel FMMKernelMake(FMMFormula, double viscosity, double a, double b);
PETSC_INTERN FMMKernel FMMKernelTranspose(FMMKernel);

/* Flops of one evaluation, given r and 1 / R. */
PETSC_INTERN int FMMFormulaFlops(FMMFormula);
