/* Numbers as binary files store them. */
#pragma once
#include "sys/sys.h"

/* Each signed integer comes just before its unsigned one. */
typedef enum {
  FMM_INT8,
  FMM_UINT8,
  FMM_INT16,
  FMM_UINT16,
  FMM_INT32,
  FMM_UINT32,
  FMM_INT64,
  FMM_UINT64,
  FMM_FLOAT32,
  FMM_FLOAT64
} FMMNumberType;

static inline size_t FMMNumberSize(FMMNumberType type)
{
  if (type <= FMM_UINT8) return 1;
  if (type <= FMM_UINT16) return 2;
  return type <= FMM_UINT32 || type == FMM_FLOAT32 ? 4 : 8;
}

static inline double FMMNumberFromBytes(FMMNumberType type, PetscBool big_endian, const void *data)
{
  const unsigned char *bytes = data;
  const size_t         size  = FMMNumberSize(type);
  const uint64_t       sign  = (uint64_t)1 << (8 * size - 1);
  union {
    uint64_t bits;
    double   real;
  } wide = {0};
  union {
    uint32_t bits;
    float    real;
  } narrow;

  for (size_t i = 0; i < size; i++) wide.bits = wide.bits << 8 | bytes[big_endian ? i : size - 1 - i];
  narrow.bits = (uint32_t)wide.bits;
  if (type == FMM_FLOAT64) return wide.real;
  if (type == FMM_FLOAT32) return narrow.real;
  if (type % 2 == 0 && wide.bits & sign) return -(double)(sign - (wide.bits ^ sign));
  return (double)wide.bits;
}
