/*
  A type in terms of its kernel's harmonic fields, as a table that any backend can run: the linear map from a source's
  entries to its jets, or from the jets at a target to its entries. It holds no pointer, so it can be copied to a
  device.
*/
#pragma once
#include "kernels/class/formula.h"

#define FMM_MAX_JET_TERMS 128
/* In place of an axis: the factor is 1. */
#define FMM_NO_AXIS 3

/* Joins an entry and one of a field's jet, by the coefficient times normal[normal] times position[position]. */
typedef struct {
  unsigned char entry, field, jet, normal, position;
  double        coefficient;
} FMMJetTerm;

/* The terms come entry by entry. */
typedef struct {
  int        n, entries;
  int        derivatives; /* that the jets need */
  FMMJetTerm terms[FMM_MAX_JET_TERMS];
} FMMJetMap;

#if !defined(__cplusplus)
  #include "kernels/class/kernel.h"

PETSC_INTERN PetscErrorCode FMMKernelGetJetMaps(const FMMKernel *, FMMJetMap *source, FMMJetMap *target);
#endif
