/*
  Batches of unnormalised three-dimensional transforms, out of place in the default layout, through FFTW in the same
  precision.
*/
#include "internal.h"
#include <cufft.h>
#include <fftw3.h>
#include <map>

using namespace emulator;

namespace
{
struct Plan {
  int          device, n[3], batch;
  cufftType    type;
  bool         allocates;
  void        *work;
  cudaStream_t stream;

  size_t Points() const
  {
    return (size_t)n[0] * n[1] * n[2];
  }

  size_t RealSize() const
  {
    return type >= CUFFT_D2Z ? sizeof(double) : sizeof(float);
  }

  bool FromReal() const
  {
    return type == CUFFT_R2C || type == CUFFT_D2Z;
  }

  bool ToReal() const
  {
    return type == CUFFT_C2R || type == CUFFT_Z2D;
  }

  /* Of one transform's input or output. The spectrum of real data keeps half of its last axis. */
  size_t Bytes(bool real) const
  {
    return RealSize() * (real                     ? Points()
                         : FromReal() || ToReal() ? 2 * Points() / n[2] * (n[2] / 2 + 1)
                                                  : 2 * Points());
  }

  size_t WorkBytes() const
  {
    return batch * Bytes(false);
  }
};

std::map<cufftHandle, Plan> plans;

constexpr unsigned QUICK = FFTW_ESTIMATE;

void TransformDouble(const Plan &p, void *in, void *out, int sign)
{
  const int from = p.Bytes(p.FromReal()) / sizeof(double), to = p.Bytes(p.ToReal()) / sizeof(double);
  fftw_plan plan;

  if (p.FromReal())
    plan = fftw_plan_many_dft_r2c(3, p.n, p.batch, (double *)in, nullptr, 1, from, (fftw_complex *)out, nullptr, 1,
                                  to / 2, QUICK);
  else if (p.ToReal())
    plan = fftw_plan_many_dft_c2r(3, p.n, p.batch, (fftw_complex *)in, nullptr, 1, from / 2, (double *)out, nullptr, 1,
                                  to, QUICK);
  else
    plan = fftw_plan_many_dft(3, p.n, p.batch, (fftw_complex *)in, nullptr, 1, from / 2, (fftw_complex *)out, nullptr,
                              1, to / 2, sign, QUICK);
  fftw_execute(plan);
  fftw_destroy_plan(plan);
}

void TransformSingle(const Plan &p, void *in, void *out, int sign)
{
  const int  from = p.Bytes(p.FromReal()) / sizeof(float), to = p.Bytes(p.ToReal()) / sizeof(float);
  fftwf_plan plan;

  if (p.FromReal())
    plan = fftwf_plan_many_dft_r2c(3, p.n, p.batch, (float *)in, nullptr, 1, from, (fftwf_complex *)out, nullptr, 1,
                                   to / 2, QUICK);
  else if (p.ToReal())
    plan = fftwf_plan_many_dft_c2r(3, p.n, p.batch, (fftwf_complex *)in, nullptr, 1, from / 2, (float *)out, nullptr, 1,
                                   to, QUICK);
  else
    plan = fftwf_plan_many_dft(3, p.n, p.batch, (fftwf_complex *)in, nullptr, 1, from / 2, (fftwf_complex *)out,
                               nullptr, 1, to / 2, sign, QUICK);
  fftwf_execute(plan);
  fftwf_destroy_plan(plan);
}

Plan *Find(cufftHandle handle)
{
  const auto at = plans.find(handle);

  return at == plans.end() || at->second.device != current_device ? nullptr : &at->second;
}

/* The work area is spoilt, and so is the input of a transform to real data, as cuFFT may. */
cufftResult Execute(cufftHandle handle, cufftType type, void *in, void *out, int sign)
{
  if (Fails()) return CUFFT_EXEC_FAILED;
  if (!Find(handle) || !Find(handle)->batch || Find(handle)->type != type) return CUFFT_INVALID_PLAN;
  const Plan   p       = *Find(handle);
  const size_t read    = p.batch * p.Bytes(p.FromReal());
  const bool   aligned = ((uintptr_t)in | (uintptr_t)out) % (2 * p.RealSize()) == 0;

  if (in == out || !aligned || !OnDevice(in, read) || !OnDevice(out, p.batch * p.Bytes(p.ToReal())))
    return CUFFT_INVALID_VALUE;
  if (!p.allocates && !OnDevice(p.work, p.WorkBytes())) return CUFFT_INVALID_VALUE;
  cuda_emulator.counts.launches++;
  const cudaError_t error = Enqueue(p.stream, [=] {
    if (!p.allocates) memset(p.work, GARBAGE, p.WorkBytes());
    (p.RealSize() == sizeof(double) ? TransformDouble : TransformSingle)(p, in, out, sign);
    if (p.ToReal()) memset(in, GARBAGE, read);
  });

  return error ? CUFFT_EXEC_FAILED : CUFFT_SUCCESS;
}

template <class Change> cufftResult Set(cufftHandle handle, Change change)
{
  if (Fails() || !Find(handle)) return CUFFT_INVALID_PLAN;
  return change(*Find(handle)) ? CUFFT_SUCCESS : CUFFT_INVALID_VALUE;
}
} // namespace

cufftResult cufftCreate(cufftHandle *handle)
{
  static cufftHandle next;

  if (Fails()) return CUFFT_EXEC_FAILED;
  *handle        = next++;
  plans[*handle] = {current_device, {}, 0, CUFFT_R2C, true, nullptr, nullptr};
  cuda_emulator.live++;
  return CUFFT_SUCCESS;
}

cufftResult cufftDestroy(cufftHandle handle)
{
  if (!plans.erase(handle)) return CUFFT_INVALID_PLAN;
  cuda_emulator.live--;
  return CUFFT_SUCCESS;
}

/* This must come before the plan is made. */
cufftResult cufftSetAutoAllocation(cufftHandle handle, int allocates)
{
  return Set(handle, [=](Plan &p) {
    p.allocates = allocates;
    return !p.batch;
  });
}

cufftResult cufftMakePlanMany(cufftHandle handle, int rank, int *n, int *inembed, int, int, int *onembed, int, int,
                              cufftType type, int batch, size_t *work)
{
  return Set(handle, [=](Plan &p) {
    if (p.batch || rank != 3 || inembed || onembed || batch < 1) return false;
    memcpy(p.n, n, sizeof(p.n));
    p.type  = type;
    p.batch = batch;
    *work   = p.WorkBytes();
    return true;
  });
}

cufftResult cufftSetWorkArea(cufftHandle handle, void *work)
{
  return Set(handle, [=](Plan &p) {
    p.work = work;
    return p.batch && work;
  });
}

cufftResult cufftSetStream(cufftHandle handle, cudaStream_t stream)
{
  return Set(handle, [=](Plan &p) {
    p.stream = stream;
    return IsUsable(stream);
  });
}

cufftResult cufftExecR2C(cufftHandle handle, cufftReal *in, cufftComplex *out)
{
  return Execute(handle, CUFFT_R2C, in, out, CUFFT_FORWARD);
}

cufftResult cufftExecC2R(cufftHandle handle, cufftComplex *in, cufftReal *out)
{
  return Execute(handle, CUFFT_C2R, in, out, CUFFT_INVERSE);
}

cufftResult cufftExecC2C(cufftHandle handle, cufftComplex *in, cufftComplex *out, int direction)
{
  return Execute(handle, CUFFT_C2C, in, out, direction);
}

cufftResult cufftExecD2Z(cufftHandle handle, cufftDoubleReal *in, cufftDoubleComplex *out)
{
  return Execute(handle, CUFFT_D2Z, in, out, CUFFT_FORWARD);
}

cufftResult cufftExecZ2D(cufftHandle handle, cufftDoubleComplex *in, cufftDoubleReal *out)
{
  return Execute(handle, CUFFT_Z2D, in, out, CUFFT_INVERSE);
}

cufftResult cufftExecZ2Z(cufftHandle handle, cufftDoubleComplex *in, cufftDoubleComplex *out, int direction)
{
  return Execute(handle, CUFFT_Z2Z, in, out, direction);
}
