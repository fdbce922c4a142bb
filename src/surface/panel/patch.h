/* Polynomial maps from the square [-1, 1]^2 to space: the one form of geometry that quadrature sees. */
#pragma once
#include "surface/vec3.h"
#include "surface/panel/micro.h"

/* Patches belong to a surface, which Mats of any backend share. */
static inline const FMMPatchMicro *FMMPatchLoops(void)
{
  return FMMPatchMicroGet(FMMBestInstructionSet(), PETSC_FALSE);
}

typedef void FMMPatchMap(const void *ctx, double u, double v, double x[3]);

/*
  Interpolates a map at terms x terms Chebyshev points, the edges among them, so that patches which share an edge leave
  no gap.
*/
PETSC_INTERN void FMMPatchFit(int terms, FMMPatchMap *, const void *ctx, FMMPatch *);
/* part(u, v) = patch(center + half (u, v)), less the terms that are lost in rounding. */
PETSC_INTERN void FMMPatchRestrict(const FMMPatch *, const double center[2], const double half[2], FMMPatch *part);
/* Drops the highest terms, as far as they move no point by more than this fraction of the patch's smaller side. */
PETSC_INTERN void FMMPatchTruncate(FMMPatch *, double fraction);
/* The point and, unless tangents is NULL, the derivatives by u and v. */
PETSC_INTERN void FMMPatchEvaluate(const FMMPatch *, double u, double v, double x[3], double tangents[2][3]);
/* The point and the unit normal; returns the area element. */
PETSC_INTERN double FMMPatchNormal(const FMMPatch *, double u, double v, double x[3], double normal[3]);
/* Makes the patch relative to its point (0, 0), which it returns. */
PETSC_INTERN void FMMPatchRemoveCenter(FMMPatch *, double center[3]);

/* To and from 3 terms^2 numbers. */
PETSC_INTERN void FMMPatchPack(const FMMPatch *, int terms, double packed[]);
PETSC_INTERN void FMMPatchUnpack(int terms, const double packed[], FMMPatch *);
