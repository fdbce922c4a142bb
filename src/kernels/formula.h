/*
  A formula is a Green's function with a port on each side: what is measured at a target, and what sits at a
  source. Each source port is the adjoint of the target port of the same name, so transposing swaps the two.
  A complex value is two real entries, (re, im).
*/
#pragma once
#include "sys/inline.h"

typedef enum {
  FMM_LAPLACE,
  FMM_STOKES,
  FMM_LAPLACE_2D,
  FMM_STOKES_2D,
  FMM_YUKAWA,
  FMM_HELMHOLTZ,
  FMM_USER, /* a function that a user has registered */
  FMM_NUM_FAMILIES
} FMMFamily;

typedef enum {
  FMM_PORT_VALUE,    /* value; single layer */
  FMM_PORT_NORMAL,   /* flux or traction; double layer */
  FMM_PORT_COMBINED, /* the sum of those two, with the normal scaled by FMMKernel.mix */
  FMM_PORT_GRADIENT, /* gradient; general dipole */
  FMM_PORT_PRESSURE, /* pressure; mass source */
  FMM_PORT_FIELDS,   /* the scalar fields that carry the far field; their equivalent sources */
  FMM_NUM_PORTS,
  FMM_PORT_LAST_USER = 15 /* a user's kernel has plain values, and n entries make the port FMM_NUM_PORTS + n */
} FMMPort;

typedef struct {
  FMMFamily family;
  FMMPort   target, source;
} FMMFormula;

/* What the formulas that are not homogeneous depend on, in some unit of length. */
typedef struct {
  double k[2];       /* the wavenumber, (re, im); Yukawa's is i lambda */
  double a[2], b[2]; /* the phases of the single and the double layer in Helmholtz's combined port */
  double log_unit;   /* of that unit in the caller's, which shifts the logarithm of the plane */
  /* A user's kernel; that unit itself; whether the kernel is transposed, and whether it is known to equal its
   * transpose. */
  const struct FMMUserKernel *user;
  double                      unit;
  int                         transposed, symmetric;
} FMMParameters;

/* Most entries that a port has. */
#define FMM_MAX_ENTRIES 9

FMM_INLINE int FMMFamilyDim(FMMFamily family)
{
  return family == FMM_LAPLACE_2D || family == FMM_STOKES_2D ? 2 : 3;
}

FMM_INLINE int FMMFamilyIsStokes(FMMFamily family)
{
  return family == FMM_STOKES || family == FMM_STOKES_2D;
}

FMM_INLINE int FMMFamilyIsWave(FMMFamily family)
{
  return family == FMM_YUKAWA || family == FMM_HELMHOLTZ;
}

FMM_INLINE int FMMPortEntries(FMMFamily family, FMMPort port)
{
  const int dim = FMMFamilyDim(family), components = FMMFamilyIsStokes(family) ? dim : family == FMM_HELMHOLTZ ? 2 : 1;

  if (family == FMM_USER) return (int)port - FMM_NUM_PORTS;
  if (port == FMM_PORT_GRADIENT) return dim * components;
  if (port == FMM_PORT_PRESSURE) return 1;
  if (port == FMM_PORT_FIELDS && FMMFamilyIsStokes(family)) return dim + 1;
  return components;
}

FMM_INLINE int FMMPortHasNormal(FMMPort port)
{
  return port == FMM_PORT_NORMAL || port == FMM_PORT_COMBINED;
}

/* The power of 1 / length that the port adds to the Green's function's; the mix makes up for a combined port's. */
FMM_INLINE int FMMPortDegree(FMMPort port)
{
  return port == FMM_PORT_NORMAL || port == FMM_PORT_GRADIENT || port == FMM_PORT_PRESSURE;
}

/* The derivatives of the Green's function that the port takes: each costs accuracy. */
FMM_INLINE int FMMPortDerivatives(FMMPort port)
{
  return FMMPortDegree(port) || port == FMM_PORT_COMBINED;
}

FMM_INLINE int FMMFormulaDim(FMMFormula f)
{
  return FMMFamilyDim(f.family);
}

FMM_INLINE int FMMTargetEntries(FMMFormula f)
{
  return FMMPortEntries(f.family, f.target);
}

FMM_INLINE int FMMSourceEntries(FMMFormula f)
{
  return FMMPortEntries(f.family, f.source);
}

/* Fields that travel apart from each other. One may have several entries. */
FMM_INLINE int FMMFieldCount(FMMFormula f)
{
  return FMMFamilyIsStokes(f.family) ? FMMPortEntries(f.family, FMM_PORT_FIELDS) : 1;
}

/* The power of 1 / length by which it changes with the unit, once its parameters are in that unit too. */
FMM_INLINE int FMMFormulaDegree(FMMFormula f)
{
  return FMMFormulaDim(f) - 2 + FMMPortDegree(f.target) + FMMPortDegree(f.source);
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
  return 1 + 2 * FMMFormulaDerivatives(f) + FMMFamilyIsStokes(f.family) + 2 * FMMFamilyIsWave(f.family);
}

/* Whether K(x, y) is K(y, x) whatever the normals. */
FMM_INLINE int FMMFormulaIsEven(FMMFormula f)
{
  return f.target == FMM_PORT_VALUE && f.source == FMM_PORT_VALUE;
}

/* Whether it is its transpose too. */
FMM_INLINE int FMMFormulaIsSymmetric(FMMFormula f)
{
  return FMMFormulaIsEven(f) && f.family != FMM_HELMHOLTZ;
}

/* The formula from sources to the far field, and the one from the far field to targets. */
FMM_INLINE FMMFormula FMMFormulaToFields(FMMFormula f)
{
  if (f.family != FMM_USER) f.target = FMM_PORT_FIELDS;
  return f;
}

FMM_INLINE FMMFormula FMMFormulaFromFields(FMMFormula f)
{
  if (f.family != FMM_USER) f.source = FMM_PORT_FIELDS;
  return f;
}

/*
  Stokes' last field has its sources' moments about an origin as charges. When the origin moves by -delta, it
  gains delta . (the other fields): this is the weight of one of those, and zero for other families.
*/
FMM_INLINE double FMMMomentWeight(FMMFamily family, int field, const double delta[3])
{
  return FMMFamilyIsStokes(family) && field < FMMFamilyDim(family) ? delta[field] : 0;
}
#define FMM_MOMENT_FIELD 3 /* in three dimensions */

/* X(family, target, source) for every formula that an operator, its transpose or its far field uses. */
#define FMM_EACH_LAYER(X, family, target) X(family, target, VALUE) X(family, target, NORMAL) X(family, target, COMBINED)
#define FMM_EACH_LAYER_TARGET(X, family, source) \
  X(family, VALUE, source) X(family, NORMAL, source) X(family, COMBINED, source)
#define FMM_EACH_DERIVED(X, family, port) FMM_EACH_LAYER(X, family, port) FMM_EACH_LAYER_TARGET(X, family, port)
#define FMM_EACH_COMMON(X, family) \
  FMM_EACH_LAYER(X, family, VALUE) \
  FMM_EACH_LAYER(X, family, NORMAL) \
  X(family, COMBINED, VALUE) \
  X(family, COMBINED, NORMAL) \
  FMM_EACH_DERIVED(X, family, GRADIENT)
#define FMM_EACH_LAPLACE(X)    FMM_EACH_COMMON(X, LAPLACE)
#define FMM_EACH_LAPLACE_2D(X) FMM_EACH_COMMON(X, LAPLACE_2D)
#define FMM_EACH_YUKAWA(X)     FMM_EACH_COMMON(X, YUKAWA)
#define FMM_EACH_HELMHOLTZ(X)  FMM_EACH_COMMON(X, HELMHOLTZ)
#define FMM_EACH_STOKES_2D(X)  FMM_EACH_COMMON(X, STOKES_2D) FMM_EACH_DERIVED(X, STOKES_2D, PRESSURE)
#define FMM_EACH_STOKES(X) \
  FMM_EACH_COMMON(X, STOKES) \
  FMM_EACH_DERIVED(X, STOKES, PRESSURE) \
  FMM_EACH_DERIVED(X, STOKES, FIELDS) \
  X(STOKES, FIELDS, GRADIENT) \
  X(STOKES, FIELDS, PRESSURE) \
  X(STOKES, GRADIENT, FIELDS) \
  X(STOKES, PRESSURE, FIELDS)
#define FMM_EACH_FORMULA(X) \
  FMM_EACH_LAPLACE(X) \
  FMM_EACH_STOKES(X) FMM_EACH_LAPLACE_2D(X) FMM_EACH_STOKES_2D(X) FMM_EACH_YUKAWA(X) FMM_EACH_HELMHOLTZ(X)

/* The entry of that list which computes f: a scalar family's field is its value. */
FMM_INLINE FMMFormula FMMFormulaListed(FMMFormula f)
{
  if (!FMMFamilyIsStokes(f.family) && f.target == FMM_PORT_FIELDS) f.target = FMM_PORT_VALUE;
  if (!FMMFamilyIsStokes(f.family) && f.source == FMM_PORT_FIELDS) f.source = FMM_PORT_VALUE;
  return f;
}
