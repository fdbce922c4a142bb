#include "spectra.h"
#include "mirrors.cuh"

/* Groups that share one load of the Green's function. */
constexpr int GROUPS_EACH = 128;

/* A thread has one entry of a node of the first octant, and its mirror images. */
template <class Real> struct GridNode {
  size_t  box;
  int     half, index[3], width;
  double *classes;
  Real   *grid;

  __device__ explicit GridNode(const FMMGridMove &a)
      : box(ThreadNumber()), half((a.order + 1) / 2), width(a.entries * half * half * half)
  {
    const int m      = 2 * a.order - 1;
    const int within = Peel(box, width);
    const int node   = within % (half * half * half);

    index[0] = node / (half * half);
    index[1] = node / half % half;
    index[2] = node % half;
    classes  = a.batch + box * 8 * width + within;
    grid     = (Real *)a.grids + box * m * m * m * a.entries + within / (half * half * half);
  }

  __device__ Real &Cell(const FMMGridMove &a, int mirror) const
  {
    int cell = 0;

    FMM_UNROLL
    for (int d = 0; d < 3; d++)
      cell = cell * (2 * a.order - 1) + (mirror >> d & 1 ? half - 1 - index[d] : a.order - half + index[d]);
    return grid[cell * a.entries];
  }
};

template <class Real> FMM_KERNEL void BatchToGrids(const FMMGridMove a)
{
  const GridNode<Real> node(a);
  double               v[8];

  if (node.box >= (size_t)a.n) return;
  LoadEight(node.classes, node.width, v);
  FMMWalshHadamard(v);
  /* At an odd order, a node on a plane of symmetry is its own image. */
  FMM_UNROLL
  for (int d = 0; d < 3; d++) {
    FMM_UNROLL
    for (int s = 0; s < 8; s++)
      if (s >> d & 1 && a.order % 2 && !node.index[d]) v[s] = v[s ^ 1 << d] += v[s];
  }
  FMM_UNROLL
  for (int s = 0; s < 8; s++) node.Cell(a, s) = (Real)v[s];
}

template <class Real> FMM_KERNEL void GridsToBatch(const FMMGridMove a)
{
  const GridNode<Real> node(a);
  double               v[8];

  if (node.box >= (size_t)a.n) return;
  FMM_UNROLL
  for (int s = 0; s < 8; s++) v[s] = a.gain * node.Cell(a, s);
  FMMWalshHadamard(v);
  StoreEight(v, node.classes, node.width);
}

template <class Real> struct alignas(2 * sizeof(Real)) Complex {
  Real re, im;
};

template <class Real> constexpr int BAND = FMM_BAND_BYTES / sizeof(Complex<Real>);

/* A source's spectrum is loaded once for all the siblings, whose sums stay in registers. */
template <class Real>
FMM_DEVICE void TranslateGroup(const FMMTranslation &a, const FMMSiblings &group, const Complex<Real> green[],
                               size_t frequency)
{
  const size_t         stride  = (size_t)a.rows * a.frequencies; /* from one box to the next */
  const size_t         within  = (size_t)blockIdx.z * a.frequencies + frequency;
  const Complex<Real> *sources = (const Complex<Real> *)a.sources + group.first_source * stride + within;
  Complex<Real>       *targets = (Complex<Real> *)a.targets + group.first_target * stride + within;
  Complex<Real>        sum[8]  = {};

  for (int l = group.first_link; l < group.end_link; l++) {
    const FMMLink       link = a.links[l];
    const Complex<Real> s    = sources[link.source * stride];

    FMM_UNROLL
    for (int t = 0; t < 8; t++) {
      if (t >= group.ntargets) break;
      const Complex<Real> g = green[(link.offset + group.shift[t]) * BAND<Real>];

      sum[t].re = sum[t].re + g.re * s.re - g.im * s.im;
      sum[t].im = sum[t].im + g.re * s.im + g.im * s.re;
    }
  }
  FMM_UNROLL
  for (int t = 0; t < 8; t++)
    if (t < group.ntargets) targets[t * stride] = sum[t];
}

/*
  A block has one band of frequencies, along x, and keeps that band of all the Green's function's spectra in shared
  memory. Groups go along y, and rows along z.
*/
template <class Real> FMM_KERNEL void Translate(const FMMTranslation a)
{
  const int            length    = a.offsets * BAND<Real>;
  const int            frequency = blockIdx.x * BAND<Real> + threadIdx.x;
  const int            end       = min(a.ngroups, (int)(blockIdx.y + 1) * GROUPS_EACH);
  const Complex<Real> *band      = (const Complex<Real> *)a.green + (size_t)blockIdx.x * length;
  Complex<Real>       *green     = (Complex<Real> *)dynamic_shared;

  for (int i = threadIdx.y * BAND<Real> + threadIdx.x; i < length; i += blockDim.y * BAND<Real>) green[i] = band[i];
  __syncthreads();
  if (frequency >= a.frequencies) return;
  for (int g = blockIdx.y * GROUPS_EACH + threadIdx.y; g < end; g += blockDim.y) {
    const FMMSiblings group = a.groups[g];

    TranslateGroup(a, group, green + threadIdx.x, frequency);
  }
}

static size_t Threads(const FMMGridMove *a)
{
  const size_t half = (a->order + 1) / 2;

  return half * half * half * a->entries * a->n;
}

FMM_LAUNCHER FMMLaunchBatchToGrids(const FMMGridMove *a, cudaStream_t stream)
{
  return LaunchThreads(a->single ? BatchToGrids<float> : BatchToGrids<double>, a, Threads(a), stream);
}

FMM_LAUNCHER FMMLaunchGridsToBatch(const FMMGridMove *a, cudaStream_t stream)
{
  return LaunchThreads(a->single ? GridsToBatch<float> : GridsToBatch<double>, a, Threads(a), stream);
}

FMM_LAUNCHER FMMLaunchTranslation(const FMMTranslation *a, cudaStream_t stream)
{
  const int  band    = a->single ? BAND<float> : BAND<double>;
  const int  in_warp = FMM_WARP / band; /* groups */
  const dim3 grid(BlocksFor(a->frequencies, band), BlocksFor(a->ngroups, GROUPS_EACH), a->rows);
  const dim3 block(band, min(FMM_BLOCK / band, (int)BlocksFor(a->ngroups, in_warp) * in_warp));

  return Launch(a->single ? Translate<float> : Translate<double>, a, grid, block, (size_t)a->offsets * FMM_BAND_BYTES,
                stream);
}
