/* The terms in which a kernel is described, for C, C++ and CUDA. A complex value is two real entries, (re, im). */
#pragma once
#include "sys/inline.h"

/*
  What is measured at a target, or what sits at a source. Each source type is the adjoint of the target type of the
  same name, so transposing an operator swaps its two types.
*/
typedef enum {
  FMM_TYPE_VALUE,          /* value; single layer */
  FMM_TYPE_NORMAL,         /* flux or traction; double layer */
  FMM_TYPE_COMBINED,       /* the sum of those two, with the normal scaled by FMMKernel.mix */
  FMM_TYPE_GRADIENT,       /* gradient; dipole */
  FMM_TYPE_PRESSURE,       /* pressure; mass source */
  FMM_TYPE_FIELDS,         /* the scalar fields that carry the far field; their equivalent sources */
  FMM_TYPE_DENSITY,        /* the single layer of a kernel that is not its own transpose */
  FMM_TYPE_VALUE_GRADIENT, /* the value, then the gradient in the caller's lengths; a charge, then a dipole */
  FMM_TYPE_HESSIAN,        /* in the order of FMMHessianAxis(); quadrupole */
  FMM_TYPE_CURL,
  FMM_NUM_TYPES
} FMMType;

/* Sets of types. */
#define FMM_SET(type)          (1 << FMM_TYPE_##type)
#define FMM_LAYERS             (FMM_SET(VALUE) | FMM_SET(NORMAL) | FMM_SET(COMBINED))
#define FMM_VALUE_AND_GRADIENT (FMM_SET(VALUE) | FMM_SET(GRADIENT) | FMM_SET(VALUE_GRADIENT))
#define FMM_IN(set, type)      (((set) >> (type)) & 1)

FMM_INLINE int FMMTypeHasValue(FMMType type)
{
  return type == FMM_TYPE_VALUE || type == FMM_TYPE_COMBINED || type == FMM_TYPE_VALUE_GRADIENT;
}

FMM_INLINE int FMMTypeHasGradient(FMMType type)
{
  return type == FMM_TYPE_GRADIENT || type == FMM_TYPE_VALUE_GRADIENT;
}

FMM_INLINE int FMMTypeHasNormal(FMMType type)
{
  return type == FMM_TYPE_NORMAL || type == FMM_TYPE_COMBINED;
}

/* The derivatives that the type takes of the kernel. Each costs accuracy. */
FMM_INLINE int FMMTypeDerivatives(FMMType type)
{
  return type == FMM_TYPE_HESSIAN ? 2 : !FMM_IN(FMM_SET(VALUE) | FMM_SET(FIELDS) | FMM_SET(DENSITY), type);
}

/* The power of 1 / length that the type adds to the kernel's. Beside a value, a derivative is taken times a length. */
FMM_INLINE int FMMTypeDegree(FMMType type)
{
  return FMMTypeHasValue(type) ? 0 : FMMTypeDerivatives(type);
}

/* The two axes of entry e of a Hessian: xx, yy, zz, xy, xz, yz, or xx, yy, xy. */
FMM_INLINE int FMMHessianAxis(int dim, int e, int which)
{
  if (e < dim) return e;
  return which == 0 ? (e - dim) / 2 : e == dim ? 1 : 2;
}

/* The Green's function whose sums carry a kernel's far field. It is all that a method knows of the kernel. */
typedef enum {
  FMM_GREEN_HARMONIC, /* 1 / R, or -log R in the plane */
  FMM_GREEN_SCREENED, /* exp(-lambda R) / R */
  FMM_GREEN_WAVE,     /* exp(i k R) / R, which makes all values complex */
  FMM_GREEN_OWN       /* the kernel's own single layer, which assembly samples for its symmetries */
} FMMGreenType;

/* What integrals over a surface exist at a target on it. */
typedef enum {
  FMM_SINGULAR_WEAK,   /* the single and the double layer, as ordinary integrals */
  FMM_SINGULAR_CAUCHY, /* the double layer only as a principal value */
  FMM_SINGULAR_STRONG, /* not even the single layer */
  FMM_SINGULAR_UNKNOWN /* to be measured */
} FMMSingularity;

/* Most entries that a Green's function has on either side. */
#define FMM_GREEN_ENTRIES 9

#define FMM_MAX_CONSTANTS 4

/* What a kernel makes of the values of its parameters. */
typedef struct {
  double scale;                        /* in front of the pair formula */
  double stress;                       /* a further factor for each type that is a flux or a pressure */
  double k[2];                         /* the Green's function's wavenumber; i lambda if it is screened */
  double constants[FMM_MAX_CONSTANTS]; /* of the formula's own; they do not change with the unit of length */
  double phase[2]; /* a complex constant, which the formula finds as `a` unless a type is combined */
} FMMCoefficients;

/* What a pair formula depends on, in some unit of length. */
typedef struct {
  double k[2];
  double constants[FMM_MAX_CONSTANTS];
  double a[2], b[2];     /* the phases of the single and the double layer in a complex combination */
  double unit, log_unit; /* that unit in the caller's; and, in the plane, its logarithm */
  int    symmetric;      /* a kernel that is its own Green's function was seen to equal its transpose */
} FMMParameters;

/*
  The far field is carried by scalar fields, each a sum of the Green's function. With "moments", the last field has the
  others' charges times their positions as its own. A field's jet at a point is its value, its gradient and the lower
  triangle of its Hessian. A source's jets are the charges and the dipoles that it gives each field.
*/
#define FMM_MAX_FIELDS   4
#define FMM_MOMENT_FIELD 3 /* in three dimensions */
#define FMM_MAX_JET      10

typedef double FMMJets[FMM_MAX_FIELDS][FMM_MAX_JET];

/* The length of a jet with so many derivatives. */
FMM_INLINE int FMMJetSize(int dim, int derivatives)
{
  return 1 + (derivatives > 0 ? dim : 0) + (derivatives > 1 ? dim * (dim + 1) / 2 : 0);
}

FMM_INLINE int FMMHessianIndex(int dim, int i, int k)
{
  return 1 + dim + (i < k ? k * (k + 1) / 2 + i : i * (i + 1) / 2 + k);
}

/* The components of a type's entries, for a kernel whose value and single layer have so many. */
FMM_CONSTANT int FMMTypeComponents(FMMType type, int dim, int value, int density, int fields)
{
  switch (type) {
  case FMM_TYPE_GRADIENT:
    return dim * value;
  case FMM_TYPE_VALUE_GRADIENT:
    return (1 + dim) * value;
  case FMM_TYPE_HESSIAN:
    return dim * (dim + 1) / 2 * value;
  case FMM_TYPE_PRESSURE:
    return 1;
  case FMM_TYPE_FIELDS:
    return fields;
  case FMM_TYPE_DENSITY:
    return density;
  default:
    return value;
  }
}
