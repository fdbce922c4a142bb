/*
  One kernel's header, made ready for C, C++ and CUDA. A source that includes this file is compiled once for each line
  of list.h, which the makefile passes as FMM_CLASS_NAME and FMM_DIM.

  That source defines the arithmetic type FMMValue, a scalar or a SIMD vector, its scalar FMMReal, and these, which may
  drop digits if `rough`:

    FMMValue FMMLog(FMMValue x, int rough), FMMExp(FMMValue x, int rough)
    void     FMMSinCos(FMMValue x, int rough, FMMValue *sine, FMMValue *cosine)
    FMMValue FMMWherePositive(FMMValue x, FMMValue value)    value where x > 0, else 0

  A kernel's header defines all of the following. Nothing has a default: what it leaves out does not compile.

    KERNEL_NAME                for -mat_fmm_kernel
    KERNEL_PARAMETERS          initializers of FMMParameter, each followed by a comma
    KernelCoefficients()       from their values, in that order
    KERNEL_SOURCES, _TARGETS   the sets of types that users may choose
    KERNEL_VALUE_COMPONENTS    of a value; KERNEL_DENSITY_COMPONENTS, of a single layer's density

    KernelPair()               adds to u the field at a target with normal m of a source with normal n and density q,
                               given r = target - source and its FMMDistance. A distance of all zeros must add nothing.
                               It serves each pair of those types, the same swapped, and each with FMM_TYPE_FIELDS
  unless the value is the one field. The types are constants at each call, so the branches fold. KERNEL_EVEN whether the
  single layer's value is the same for r and -r

    KERNEL_GREEN               the Green's function of its far field. With FMM_GREEN_OWN, KernelPair() must give
                               unit K(unit r), for the unit in its FMMConstants
    KERNEL_FIELDS              how many sums of that function carry the far field
    KERNEL_MOMENTS             whether the last of them holds the moments of the others
    KERNEL_DEGREE              the power of 1 / length that the value has beyond those fields
    KernelSourceJets(), KernelTargetOfJets()
                               for a harmonic function only: the jets that a source at y gives the fields, and a
                               target's entries from the fields' jets at x. Both add to zeros. Positions count from the
                               origin of the moments

    KERNEL_SINGULARITY         what can be integrated over a surface
    KERNEL_JUMP                of the double layer from inside a surface to outside, over its density

    KernelFlops()              of KernelPair()
    KERNEL_POWER               about how many times the single layer's value magnifies an error in 1 / R
    KERNEL_SHORT               whether the formulas are so short that those with a derivative need several pairs in
                               flight too
*/
#pragma once
#include <float.h>
#include <math.h>
#include "kernels/class/class.h"

/* FMMParameters, in the formulas' precision. */
typedef struct {
  FMMReal k[2], constants[FMM_MAX_CONSTANTS], a[2], b[2], unit, inverse_unit, log_unit;
} FMMConstants;

FMM_INLINE FMMConstants FMMConstantsMake(const FMMParameters *p)
{
  FMMConstants c;

  FMM_UNROLL
  for (int part = 0; part < 2; part++) {
    c.k[part] = (FMMReal)p->k[part];
    c.a[part] = (FMMReal)p->a[part];
    c.b[part] = (FMMReal)p->b[part];
  }
  FMM_UNROLL
  for (int i = 0; i < FMM_MAX_CONSTANTS; i++) c.constants[i] = (FMMReal)p->constants[i];
  c.unit         = (FMMReal)p->unit;
  c.inverse_unit = (FMMReal)(p->unit != 0 ? 1 / p->unit : 0);
  c.log_unit     = (FMMReal)p->log_unit;
  return c;
}

/* What both directions of a pair share. */
typedef struct {
  FMMValue R, y;     /* |r| and its inverse */
  FMMValue green[2]; /* the Green's function; the harmonic one, for a kernel that has its own */
} FMMDistance;

FMM_INLINE FMMValue FMMDot(const FMMValue a[], const FMMValue b[])
{
  return FMM_DIM == 2 ? a[0] * b[0] + a[1] * b[1] : a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* What a type's gradient is multiplied by. Beside a value it is taken in the caller's lengths, so that both scale
 * alike. */
FMM_INLINE FMMValue FMMGradientUnit(FMMType type, const FMMConstants *c)
{
  return (type == FMM_TYPE_VALUE_GRADIENT ? c->inverse_unit : 1) + FMM_NOTHING;
}

FMM_INLINE double FMMJetGradientUnit(FMMType type, const FMMParameters *p)
{
  return type == FMM_TYPE_VALUE_GRADIENT ? 1 / p->unit : 1;
}

/* The area of the unit sphere, or the length of the unit circle. */
#define FMM_SPHERE (2 * M_PI * (FMM_DIM - 1))

#define FMM_QUOTE_(text) #text
#define FMM_QUOTE(text)  FMM_QUOTE_(text)
/* clang-format off */
#include FMM_QUOTE(kernels/FMM_CLASS_NAME.h) /* NOLINT(bugprone-macro-parentheses) */
/* clang-format on */

#define FMM_OF_CLASS(prefix) FMM_CLASS_SYMBOL(prefix, FMM_CLASS_NAME, FMM_DIM)

enum { /* NOLINTBEGIN(misc-redundant-expression): a kernel's macros can make two operands equal */
  KERNEL_PARTS     = KERNEL_GREEN == FMM_GREEN_WAVE ? 2 : 1,
  KERNEL_HAS_WAVES = KERNEL_GREEN == FMM_GREEN_WAVE || KERNEL_GREEN == FMM_GREEN_SCREENED,
  /* A bound on any type's entries, for the sizes of arrays. */
  KERNEL_ENTRIES = KERNEL_PARTS * ((FMM_IN(KERNEL_TARGETS, FMM_TYPE_HESSIAN) ? 6 : 4) * KERNEL_VALUE_COMPONENTS +
                                   KERNEL_DENSITY_COMPONENTS),
  /* The types that a formula may have on either side, beside the fields; and the type that stands for those. */
  KERNEL_TYPES      = KERNEL_SOURCES | KERNEL_TARGETS,
  KERNEL_IS_SCALAR  = KERNEL_FIELDS == 1 && KERNEL_VALUE_COMPONENTS == 1 && KERNEL_DEGREE == 0,
  KERNEL_FIELD_TYPE = KERNEL_IS_SCALAR || KERNEL_GREEN == FMM_GREEN_OWN ? FMM_TYPE_VALUE : FMM_TYPE_FIELDS
}; /* NOLINTEND(misc-redundant-expression) */

FMM_CONSTANT int KernelEntries(FMMType type)
{
  return KERNEL_PARTS *
         FMMTypeComponents(type, FMM_DIM, KERNEL_VALUE_COMPONENTS, KERNEL_DENSITY_COMPONENTS, KERNEL_FIELDS);
}

/* Whether an operator, its transpose or its far field has this formula; a constant expression. */
#define KERNEL_HAS_FORMULA(target, source) \
  (KERNEL_HAS_ONE_WAY((int)(target), (int)(source)) | KERNEL_HAS_ONE_WAY((int)(source), (int)(target)))
#define KERNEL_HAS_ONE_WAY(target, source) \
  ((FMM_IN(KERNEL_TARGETS, target) & FMM_IN(KERNEL_SOURCES, source)) | \
   (FMM_IN(1 << KERNEL_FIELD_TYPE, target) & FMM_IN(KERNEL_TYPES, source)))

/* X(target, source) for every pair of types. */
#define FMM_EACH_FORMULA_WITH(X, target) \
  X(target, VALUE) \
  X(target, NORMAL) \
  X(target, COMBINED) \
  X(target, GRADIENT) \
  X(target, PRESSURE) \
  X(target, FIELDS) \
  X(target, DENSITY) \
  X(target, VALUE_GRADIENT) \
  X(target, HESSIAN) \
  X(target, CURL)
#define FMM_EACH_FORMULA(X) \
  FMM_EACH_FORMULA_WITH(X, VALUE) \
  FMM_EACH_FORMULA_WITH(X, NORMAL) \
  FMM_EACH_FORMULA_WITH(X, COMBINED) \
  FMM_EACH_FORMULA_WITH(X, GRADIENT) \
  FMM_EACH_FORMULA_WITH(X, PRESSURE) \
  FMM_EACH_FORMULA_WITH(X, FIELDS) \
  FMM_EACH_FORMULA_WITH(X, DENSITY) \
  FMM_EACH_FORMULA_WITH(X, VALUE_GRADIENT) \
  FMM_EACH_FORMULA_WITH(X, HESSIAN) \
  FMM_EACH_FORMULA_WITH(X, CURL)

/* From r . r and y. Where r may be zero, y must be too, and the pair must be called guarded. */
FMM_INLINE FMMDistance FMMDistanceMake(const FMMConstants *c, FMMValue r2, FMMValue y, int guarded, int rough)
{
  FMMDistance s = {r2 * y, y, {y, FMM_NOTHING}};

  if (FMM_DIM == 2) {
    s.green[0] = (FMMReal)-0.5 * FMMLog(r2, rough) - c->log_unit;
    if (guarded) s.green[0] = FMMWherePositive(r2, s.green[0]);
  } /* NOLINTNEXTLINE(misc-redundant-expression) */
  if (KERNEL_GREEN == FMM_GREEN_SCREENED || (KERNEL_GREEN == FMM_GREEN_WAVE && c->k[1] != 0))
    s.green[0] *= FMMExp(-c->k[1] * s.R, rough);
  if (KERNEL_GREEN == FMM_GREEN_WAVE) { /* NOLINT(misc-redundant-expression) */
    FMMValue sine, cosine;

    FMMSinCos(c->k[0] * s.R, rough, &sine, &cosine);
    s.green[1] = s.green[0] * sine;
    s.green[0] *= cosine;
  }
  return s;
}
