/* A formula is a kernel class with a type on each side. */
#pragma once
#include "kernels/class/class.h"

typedef struct {
  const FMMKernelClass *cls; /* on the host */
  FMMType               target, source;
} FMMFormula;

/* A kernel is a formula with the values of its constants. */
typedef struct {
  FMMFormula    formula;
  double        scale; /* the constant in front of the formula */
  double        mix;   /* a length: the double layer's coefficient over the single layer's */
  FMMParameters parameters;
} FMMKernel;

static inline int FMMFormulaDim(FMMFormula f)
{
  return f.cls->dim;
}

static inline int FMMTargetEntries(FMMFormula f)
{
  return f.cls->entries[f.target];
}

static inline int FMMSourceEntries(FMMFormula f)
{
  return f.cls->entries[f.source];
}

/* Fields that travel apart from each other. One may have several entries. */
static inline int FMMFieldCount(FMMFormula f)
{
  return f.cls->fields;
}

static inline int FMMFormulaIsComplex(FMMFormula f)
{
  return f.cls->green == FMM_GREEN_WAVE;
}

/* Whether its Green's function has a wavenumber, real or imaginary. */
static inline int FMMFormulaHasWaves(FMMFormula f)
{
  return f.cls->green == FMM_GREEN_WAVE || f.cls->green == FMM_GREEN_SCREENED;
}

static inline int FMMFormulaHasOwnGreen(FMMFormula f)
{
  return f.cls->green == FMM_GREEN_OWN;
}

/* The class's own degree arises on the way from the fields to a target. */
static inline int FMMFormulaOwnDegree(FMMFormula f)
{
  return f.target == FMM_TYPE_FIELDS ? 0 : f.cls->degree;
}

/* The power of 1 / length by which it changes with the unit, once its parameters are in that unit too. */
static inline int FMMFormulaDegree(FMMFormula f)
{
  return FMMFormulaDim(f) - 2 + FMMFormulaOwnDegree(f) + FMMTypeDegree(f.target) + FMMTypeDegree(f.source);
}

/* By how many powers of 1 / R it is more singular than the Green's function. */
static inline int FMMFormulaDerivatives(FMMFormula f)
{
  return FMMFormulaOwnDegree(f) + FMMTypeDerivatives(f.target) + FMMTypeDerivatives(f.source);
}

static inline int FMMFormulaHasNormal(FMMFormula f)
{
  return FMMTypeHasNormal(f.target) || FMMTypeHasNormal(f.source);
}

/* About how many times the formula magnifies an error in 1 / R. */
static inline int FMMFormulaPower(FMMFormula f)
{
  return f.cls->power + 2 * (FMMTypeDerivatives(f.target) + FMMTypeDerivatives(f.source));
}

/* Whether K(y, x) is the transpose of K(x, y), as a real matrix. */
static inline int FMMFormulaIsSymmetric(FMMFormula f)
{
  return f.target == FMM_TYPE_VALUE && f.source == FMM_TYPE_VALUE && !FMMFormulaIsComplex(f);
}

/* The type that stands for the fields on a side. A kernel's own Green's function keeps its density. */
static inline FMMType FMMFieldType(FMMFormula f, FMMType side)
{
  return side == FMM_TYPE_DENSITY && FMMFormulaHasOwnGreen(f) ? side : f.cls->field_type;
}

/* The formula from sources to the far field, and the one from the far field to targets. */
static inline FMMFormula FMMFormulaToFields(FMMFormula f)
{
  f.target = FMMFieldType(f, f.target);
  return f;
}

static inline FMMFormula FMMFormulaFromFields(FMMFormula f)
{
  f.source = FMMFieldType(f, f.source);
  return f;
}

/* When the origin of the moments moves by -delta, they gain delta . (the other fields). This is one field's weight. */
static inline double FMMMomentWeight(FMMFormula f, int field, const double delta[3])
{
  return f.cls->moments && field < FMMFormulaDim(f) ? delta[field] : 0;
}

static inline int FMMFieldIsMoment(FMMFormula f, int field)
{
  return f.cls->moments && field == FMMFormulaDim(f);
}
