/* The micro-kernels of quadrature over curved panels: points of a polynomial patch line by line, and the polynomials on
 * them. */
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
typedef double FMMSampleRow[FMM_SAMPLES];

/* A batch of quadrature points on one panel. The loops run over whole vectors, past n. */
typedef struct {
  _Alignas(64) FMMSampleRow y[3];
  FMMSampleRow normals[3], weights, t[2], basis[2][FMM_MAX_PANEL_ORDER];
  int          n;
} FMMSamples;

typedef struct {
  /* part(u, v) = patch(center + half (u, v)) */
  void (*shift)(const FMMPatch *, const double center[2], const double half[2], FMMPatch *part);
  /* The point, and the derivatives by u and v. */
  void (*evaluate)(const FMMPatch *, double u, double v, double jet[3][4]);
  /* The window leads from the patch's parameters to the panel's. */
  void (*add_line)(FMMSamples *, const FMMPatch *, const FMMWindow *, const FMMLine *);
  /* Makes the normals unit vectors, and evaluates both factors of the basis; the first takes the weight and the area
   * element. */
  void (*finish)(FMMSamples *, const FMMLagrange *along_u, const FMMLagrange *along_v);
  /* Row i * order + a of the products is row i of the factors times row a of the basis. */
  void (*multiply)(int rows, FMMSampleRow factors[], int order, FMMSampleRow basis[], int n, FMMSampleRow products[]);
} FMMPatchMicro;

FMM_DECLARE_VARIANTS(FMMPatchMicro);
