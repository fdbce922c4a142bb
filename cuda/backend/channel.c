#include "channel.h"
#include "host.h"
#include "rows.h"

static size_t Length(const FMMChannel *c)
{
  return (size_t)c->n * c->width;
}

PetscErrorCode FMMMarkEnds(PetscSF sf, PetscBool roots, PetscInt n, char marked[])
{
  const PetscInt *offsets, *rows;
  FMMRankCount    nranks;

  PetscFunctionBegin;
  if (roots) PetscCall(PetscSFGetLeafRanks(sf, &nranks, NULL, &offsets, &rows));
  else PetscCall(PetscSFGetRootRanks(sf, &nranks, NULL, &offsets, &rows, NULL));
  const PetscInt nrows = nranks ? offsets[nranks] : 0;

  for (PetscInt i = 0; i < nrows; i++)
    if (rows[i] < n) marked[rows[i]] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMChannelCreate(FMMDevice device, PetscInt n, const char marked[], size_t width, FMMChannel *c)
{
  PetscFunctionBegin;
  FMMDeviceCheckCount(device, n);
  *c = (FMMChannel){.device = device, .n = marked ? 0 : (int)n, .width = (int)width};
  if (marked) {
    for (PetscInt i = 0; i < n; i++) c->n += marked[i] != 0;
    PetscCall(PetscMalloc1(c->n, &c->rows));
    for (PetscInt i = 0, at = 0; at < c->n; i++)
      if (marked[i]) c->rows[at++] = (int)i;
    PetscCall(FMMDeviceUpload(device, c->n, c->rows, &c->device_rows));
    PetscCall(FMMDeviceAllocate(device, Length(c), &c->packed));
  }
  PetscCall(FMMDevicePin(device, Length(c), &c->pinned));
  if (c->n) PetscCall(FMMDeviceCreateEvent(device, &c->fetched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMChannelClear(FMMChannel *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(c->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(const FMMChannel *c, double to[], const double from[], enum cudaMemcpyKind kind,
                           FMMStream stream)
{
  PetscFunctionBegin;
  FMMTry(c->device, cudaMemcpyAsync(to, from, Length(c) * sizeof(double), kind, FMMDeviceStream(c->device, stream)));
  PetscCall(FMMHostLogCopy(kind, Length(c) * sizeof(double)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CopyRows(const FMMChannel *c, FMMRowCopy copy)
{
  copy.n     = c->n;
  copy.width = c->width;
  FMMTry(c->device, FMMLaunchRowCopy(&copy, FMMDeviceStream(c->device, FMM_STREAM_FAR)));
}

PetscErrorCode FMMChannelUpload(const FMMChannel *c, const double host[], double on_device[])
{
  PetscFunctionBegin;
  if (!c->n || c->device->gpu->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!c->rows) PetscCall(PetscArraycpy(c->pinned, host, Length(c)));
  else
    for (size_t i = 0; i < (size_t)c->n; i++)
      memcpy(c->pinned + i * c->width, host + (size_t)c->rows[i] * c->width, c->width * sizeof(double));
  PetscCall(Copy(c, c->rows ? c->packed : on_device, c->pinned, cudaMemcpyHostToDevice, FMM_STREAM_UP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deliver(const FMMChannel *c, const double host[], double on_device[], int add)
{
  PetscFunctionBegin;
  if (!c->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FMMChannelUpload(c, host, on_device));
  FMMDeviceOrder(c->device, FMM_STREAM_UP, FMM_STREAM_FAR);
  if (c->rows) CopyRows(c, (FMMRowCopy){.from = c->packed, .to = on_device, .to_rows = c->device_rows, .add = add});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMChannelSend(const FMMChannel *c, const double host[], double on_device[])
{
  return Deliver(c, host, on_device, 0);
}

PetscErrorCode FMMChannelAdd(const FMMChannel *c, const double host[], double on_device[])
{
  return Deliver(c, host, on_device, 1);
}

PetscErrorCode FMMChannelFetchBegin(const FMMChannel *c, const double on_device[])
{
  PetscFunctionBegin;
  if (!c->n) PetscFunctionReturn(PETSC_SUCCESS);
  if (c->rows) CopyRows(c, (FMMRowCopy){.from = on_device, .from_rows = c->device_rows, .to = c->packed});
  PetscCall(Copy(c, c->pinned, c->rows ? c->packed : on_device, cudaMemcpyDeviceToHost, FMM_STREAM_FAR));
  FMMTry(c->device, cudaEventRecord(c->fetched, FMMDeviceStream(c->device, FMM_STREAM_FAR)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMChannelFetchEnd(const FMMChannel *c, double host[])
{
  PetscFunctionBegin;
  if (c->n) FMMTry(c->device, cudaEventSynchronize(c->fetched));
  if (!c->n || c->device->gpu->failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (!c->rows) PetscCall(PetscArraycpy(host, c->pinned, Length(c)));
  else
    for (size_t i = 0; i < (size_t)c->n; i++)
      memcpy(host + (size_t)c->rows[i] * c->width, c->pinned + i * c->width, c->width * sizeof(double));
  PetscFunctionReturn(PETSC_SUCCESS);
}
