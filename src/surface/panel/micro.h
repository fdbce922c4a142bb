/*
  The micro-kernels of quadrature over curved panels: points of a polynomial patch line by line, and the polynomials on
  them.
*/
#pragma once
#include "backend/variants.h"

#define FMM_MAX_PATCH_TERMS 17
#define FMM_MAX_PANEL_ORDER 13
#define FMM_MAX_PANEL_NODES (FMM_MAX_PANEL_ORDER * FMM_MAX_PANEL_ORDER)

/*
  x(u, v) is the sum of c[i][j] u^i v^j over i < terms[0] and j < terms[1]. Powers suit patches that are nearly
  flat, and after a shift they give the distance from a point of the patch without cancellation.
*/
typedef struct {
  _Alignas(32) double c[FMM_MAX_PATCH_TERMS][FMM_MAX_PATCH_TERMS][4]; /* the fourth component is 0 */
  int terms[2];
} FMMPatch;

/* Coefficient k along one direction, and l along the other. */
FMM_INLINE double *FMMPatchTerm(const FMMPatch *patch, int direction, int k, int l)
{
  return (double *)(direction ? patch->c[l][k] : patch->c[k][l]);
}

/* A rectangle in the parameters of a patch: center + half (u, v), for u and v from -1 to 1. */
typedef struct {
  double center[2], half[2];
} FMMWindow;

/* The Lagrange basis on some points: function a is scale[a] times the product of t - x[k] over k != a. */
typedef struct {
  int    order;
  double x[FMM_MAX_PANEL_ORDER], scale[FMM_MAX_PANEL_ORDER];
} FMMLagrange;

/* The points with parameter `fixed` at the value s and the other at scale t[k], with the weights factor w[k]. */
typedef struct {
  int           fixed, n;
  double        s, scale, factor;
  const double *t, *w; /* readable up to a multiple of 8 */
} FMMLine;

#define FMM_SAMPLES 520 /* not a power of two, whose strides would collide in the cache */
#define FMM_LINES   64
typedef double FMMSampleRow[FMM_SAMPLES];

/* The functions of a Lagrange basis side by side, with zeros after them up to a whole number of vectors: the pitch. */
#define FMM_MAX_PITCH 16

/* A Lagrange basis in that form: function b is scale[b] times the product of t - others[k][b] over k < order - 1. */
typedef struct {
  _Alignas(64) double scale[FMM_MAX_PITCH];
  double others[FMM_MAX_PANEL_ORDER - 1][FMM_MAX_PITCH];
} FMMLaneBasis;

/* A batch of quadrature points on one panel, on lines that all fix the same parameter. The loops run past n. */
typedef struct {
  _Alignas(64) FMMSampleRow y[3];
  FMMSampleRow normals[3], weights;
  FMMSampleRow t;                                  /* the panel's free parameter */
  double       along[FMM_SAMPLES * FMM_MAX_PITCH]; /* by point: its weight times the basis in that parameter */
  double       across[FMM_LINES * FMM_MAX_PITCH];  /* by line: the basis in the fixed parameter */
  double       s[FMM_LINES];                       /* and its value */
  int          ends[FMM_LINES];
  int          n, lines, fixed, order, pitch;
} FMMSamples;

/* Three lines of a patch in each direction. */
typedef struct {
  double points[3][3][3]; /* at u, v = -1, 0, 1 */
  double length[2][3];    /* of the lines along u, and along v */
  double longest[2];
  double bend; /* the largest sag of a line, over the longest length in its direction */
} FMMOutline;

/* Points whose aspects are found at once. */
#define FMM_ASPECTS 64
typedef struct {
  _Alignas(64) double x[3][FMM_ASPECTS];
  double aspects[2][FMM_ASPECTS]; /* by direction: the least sum of distances to a line's ends, over its length */
} FMMAspects;

/* Some rows of a kernel at a panel's nodes, and what subtract() needs with them. */
typedef struct {
  int                  n, order, pitch;
  const double *const *rows;    /* finite up to a pitch past the nodes */
  const double        *counts;  /* how many of the kernel's entries each row stands for */
  const double        *weights; /* of the nodes, as [a][pitch] */
} FMMNodeRows;

typedef struct {
  /* part(u, v) = patch(center + half (u, v)) */
  void (*shift)(const FMMPatch *, const double center[2], const double half[2], FMMPatch *part);
  /* The point, and the derivatives by u and v. */
  void (*evaluate)(const FMMPatch *, double u, double v, double jet[3][4]);
  /* The window leads from the patch's parameters to the panel's. */
  void (*add_line)(FMMSamples *, const FMMPatch *, const FMMWindow *, const FMMLine *);
  /* Makes the normals unit vectors, and evaluates the bases in the free and the fixed parameter. */
  void (*finish)(FMMSamples *, const FMMLaneBasis *free, const FMMLaneBasis *fixed);
  /* Sets, or adds to, sums[row][a][b]: the integral of a kernel's row times fixed function a and free function b. */
  void (*contract)(const FMMSamples *, int n, const double *const rows[], int add, double sums[]);
  /*
    Takes sign times the point sum's entries from such sums. Gives the squared norms of those, and of the former sums.
  */
  void (*subtract)(const FMMNodeRows *, double sign, double sums[], double squares[2]);
  void (*aspects)(const FMMOutline *, int n, FMMAspects *);
  /*
    Replaces each of n blocks of 9 numbers, which lie `stride` apart, by its product with a matrix, given by columns.
  */
  void (*transform)(const double columns[9][9], size_t n, int stride, double blocks[]);
  int lanes;
} FMMPatchMicro;

FMM_DECLARE_VARIANTS(FMMPatchMicro);
