/* What a sum over a lattice needs of a kernel: its types as jets, which it then takes of the periodic fields. */
#pragma once
#include "kernels/class/jets.h"

/* No type that is made of jets has more entries. */
#define FMM_JET_ENTRIES (FMM_MAX_FIELDS * FMM_MAX_JET)

/* Not collective. Refuses, by name, a kernel whose Green's function has no lattice sum here. */
PETSC_INTERN PetscErrorCode FMMKernelCheckPeriodic(const FMMKernel *);

/*
  For lengths times `scale`, a power of two, and for normals as the caller gives them. The target's map includes all
  constants, given a Green's function that has a unit flux.
*/
PETSC_INTERN PetscErrorCode FMMKernelGetPeriodicMaps(const FMMKernel *, double scale, FMMJetMap *source,
                                                     FMMJetMap *target);

/* A point's normal and position, each with a 1 at FMM_NO_AXIS. */
typedef struct {
  double normal[FMM_NO_AXIS + 1], position[FMM_NO_AXIS + 1];
} FMMJetPoint;

/* Point i of interleaved normals, which may be NULL, at the origin of the moments. */
FMM_INLINE FMMJetPoint FMMJetPointMake(size_t dim, const double normals[], size_t i)
{
  FMMJetPoint point = {{[FMM_NO_AXIS] = 1}, {[FMM_NO_AXIS] = 1}};

  if (!normals) return point;
  for (size_t d = 0; d < dim; d++) point.normal[d] = normals[dim * i + d];
  return point;
}

FMM_INLINE double FMMJetTermFactor(const FMMJetTerm *term, const FMMJetPoint *point)
{
  return term->coefficient * point->normal[term->normal] * point->position[term->position];
}

/* Both add. */
FMM_INLINE void FMMJetsOfEntries(const FMMJetMap *map, const FMMJetPoint *point, const double q[], FMMJets jets)
{
  for (const FMMJetTerm *term = map->terms; term < map->terms + map->n; term++)
    jets[term->field][term->jet] += FMMJetTermFactor(term, point) * q[term->entry];
}

FMM_INLINE void FMMEntriesOfJets(const FMMJetMap *map, const FMMJetPoint *point, const FMMJets jets, double u[])
{
  for (const FMMJetTerm *term = map->terms; term < map->terms + map->n; term++)
    u[term->entry] += FMMJetTermFactor(term, point) * jets[term->field][term->jet];
}
