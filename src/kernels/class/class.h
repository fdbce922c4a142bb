/* A kernel class: all that the library knows of one kernel in one dimension. pair.h explains each member. */
#pragma once
#include "kernels/class/types.h"

/* A number that users give as -mat_fmm_NAME. Kernels that list the same name share its value. */
typedef struct {
  const char *name;
  const char *noun; /* for messages and views */
  const char *help;
  const char *setter; /* the function that -help points to */
  int         parts;  /* 2 if it is complex */
  double      initial;
  double      low, high; /* of each part, inclusive */
  const char *range;     /* the same in words */
} FMMParameter;

#define FMM_NOT_HOMOGENEOUS 1.7976931348623157e308

typedef struct FMMKernelClass { /* NOLINT(clang-analyzer-optin.performance.Padding): there are a handful */
  const char         *name;
  int                 dim;
  int                 index;      /* in list.h, for tables of compiled loops; -1 for a user's kernel */
  const FMMParameter *parameters; /* up to one without a name */
  void (*coefficients)(const double values[][2], FMMCoefficients *);

  int sources, targets;       /* sets of types */
  int entries[FMM_NUM_TYPES]; /* reals at a point; 0 for a type that it lacks */

  FMMGreenType green;
  int          fields, moments, degree;
  FMMType      field_type;  /* that stands for the fields in a formula */
  double       homogeneity; /* K(s r) = s^homogeneity K(r); told only of an own Green's function */
  void (*source_jets)(FMMType, const FMMParameters *, const double y[], const double n[], const double q[], FMMJets);
  void (*target_of_jets)(FMMType, const FMMParameters *, const double x[], const double m[], const FMMJets, double u[]);

  FMMSingularity singularity;
  double         jump;

  int power, is_short;
  int (*flops)(FMMType target, FMMType source);

  const struct FMMUserKernel *user; /* the function that a user's kernel has in place of compiled loops */
} FMMKernelClass;

#define FMM_CLASS_SYMBOL_(prefix, name, dim) prefix##_##name##_##dim
#define FMM_CLASS_SYMBOL(prefix, name, dim)  FMM_CLASS_SYMBOL_(prefix, name, dim)
