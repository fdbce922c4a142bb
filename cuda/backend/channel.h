/*
  Some rows of an array that the host and the device both have, on their way from one to the other through a pinned
  buffer.
*/
#pragma once
#include "device.h"

typedef struct {
  FMMDevice   device;
  int         n, width;
  int        *rows, *device_rows; /* NULL for the first n */
  double     *pinned, *packed;
  cudaEvent_t fetched;
} FMMChannel;

/* Marks the roots that have leaves, or the leaves, as far as they are among the first n. */
PETSC_INTERN PetscErrorCode FMMMarkEnds(PetscSF, PetscBool roots, PetscInt n, char marked[]);

/* The rows among the first n that are marked, or all of those if `marked` is NULL. */
PETSC_INTERN PetscErrorCode FMMChannelCreate(FMMDevice, PetscInt n, const char marked[], size_t width, FMMChannel *);
PETSC_INTERN PetscErrorCode FMMChannelClear(FMMChannel *);

/*
  The far stream sees the rows from here on. The host's array is free at once, and the channel once the host has waited
  for that stream.
*/
PETSC_INTERN PetscErrorCode FMMChannelSend(const FMMChannel *, const double host[], double on_device[]);
/* The same, but it adds. Only for a channel of marked rows. */
PETSC_INTERN PetscErrorCode FMMChannelAdd(const FMMChannel *, const double host[], double on_device[]);
/* The same as a send, but the caller orders the streams, after FMM_STREAM_UP. Only for a channel of all rows. */
PETSC_INTERN PetscErrorCode FMMChannelUpload(const FMMChannel *, const double host[], double on_device[]);

/* Takes the rows as the far stream will have left them, and later waits for those alone. */
PETSC_INTERN PetscErrorCode FMMChannelFetchBegin(const FMMChannel *, const double on_device[]);
PETSC_INTERN PetscErrorCode FMMChannelFetchEnd(const FMMChannel *, double host[]);

static inline PetscErrorCode FMMChannelFetch(const FMMChannel *channel, const double on_device[], double host[])
{
  PetscFunctionBegin;
  PetscCall(FMMChannelFetchBegin(channel, on_device));
  PetscCall(FMMChannelFetchEnd(channel, host));
  PetscFunctionReturn(PETSC_SUCCESS);
}
