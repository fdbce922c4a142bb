/*
  The Biot-Savart law: the velocity q x r / (4 pi R^3) of a vortex element q. It is the curl of the vector potential
  A = q / (4 pi R), whose components carry the far field. A dipole D, the gradient's adjoint, has A = D r / (4 pi R^3).
*/
#define KERNEL_NAME "biot-savart"
#define KERNEL_PARAMETERS

#define KERNEL_SOURCES            FMM_SET(VALUE)
#define KERNEL_TARGETS            FMM_VALUE_AND_GRADIENT
#define KERNEL_VALUE_COMPONENTS   3
#define KERNEL_DENSITY_COMPONENTS 3
#define KERNEL_EVEN               0

#define KERNEL_GREEN   FMM_GREEN_HARMONIC
#define KERNEL_FIELDS  3
#define KERNEL_MOMENTS 0
#define KERNEL_DEGREE  1

#define KERNEL_SINGULARITY FMM_SINGULAR_STRONG
#define KERNEL_JUMP        0

#define KERNEL_POWER 3
#define KERNEL_SHORT 0

FMM_INLINE void KernelCoefficients(FMM_UNUSED const double values[][2], FMMCoefficients *coefficients)
{
  coefficients->scale  = 1 / FMM_SPHERE;
  coefficients->stress = 1;
}

/* Where a type's gradient starts among its entries. */
FMM_INLINE int GradientStart(FMMType type)
{
  return type == FMM_TYPE_VALUE_GRADIENT ? 3 : 0;
}

/* Component i of a x b. */
FMM_INLINE FMMValue Cross(const FMMValue a[], const FMMValue b[], int i)
{
  return a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

/* With g1 = 1 / R^3 and g2 = 3 / R^5, the velocity's gradient is d_k u = g1 q x e_k - g2 (q x r) r_k. */
FMM_INLINE void AddVortex(FMMType target, const FMMConstants *c, const FMMValue r[], FMMValue g1, FMMValue g2,
                          const FMMValue q[], FMMValue u[])
{
  const FMMValue unit     = FMMGradientUnit(target, c);
  FMMValue      *gradient = u + GradientStart(target);

  FMM_UNROLL
  for (int i = 0; i < 3; i++) {
    const FMMValue swirl = Cross(q, r, i);

    if (FMMTypeHasValue(target)) u[i] += g1 * swirl;
    if (!FMMTypeHasGradient(target)) continue;
    FMM_UNROLL
    for (int k = 0; k < 3; k++) gradient[3 * i + k] -= unit * g2 * swirl * r[k];
    gradient[3 * i + (i + 2) % 3] += unit * g1 * q[(i + 1) % 3];
    gradient[3 * i + (i + 1) % 3] -= unit * g1 * q[(i + 2) % 3];
  }
}

/* The curl of g1 D r. */
FMM_INLINE void AddDipole(FMMValue unit, const FMMValue r[], FMMValue g1, FMMValue g2, const FMMValue D[], FMMValue u[])
{
  const FMMValue Dr[3] = {FMMDot(D, r), FMMDot(D + 3, r), FMMDot(D + 6, r)};

  FMM_UNROLL
  for (int i = 0; i < 3; i++) {
    const int j = (i + 1) % 3, k = (i + 2) % 3;

    u[i] += unit * (g1 * (D[3 * k + j] - D[3 * j + k]) + g2 * Cross(Dr, r, i));
  }
}

FMM_INLINE void KernelPair(FMMType target, FMMType source, const FMMConstants *c, const FMMValue r[], FMMDistance s,
                           FMM_UNUSED const FMMValue m[], FMM_UNUSED const FMMValue n[], const FMMValue q[],
                           FMMValue u[])
{
  const int       has_vortex = source != FMM_TYPE_GRADIENT;
  const FMMValue *D          = q + GradientStart(source);
  const FMMValue  unit       = FMMGradientUnit(source, c);
  const FMMValue  y2         = s.y * s.y;
  const FMMValue  g1         = y2 * s.y;
  const FMMValue  g2         = 3 * y2 * g1;

  if (target == FMM_TYPE_FIELDS) {
    FMM_UNROLL
    for (int i = 0; i < 3; i++) {
      if (has_vortex) u[i] += q[i] * s.y;
      if (FMMTypeHasGradient(source)) u[i] += unit * g1 * FMMDot(D + 3 * i, r);
    }
    return;
  }
  if (has_vortex) AddVortex(target, c, r, g1, g2, q, u);
  if (FMMTypeHasGradient(source)) AddDipole(unit, r, g1, g2, D, u);
}

FMM_INLINE void KernelSourceJets(FMMType source, const FMMParameters *p, FMM_UNUSED const double y[],
                                 FMM_UNUSED const double n[], const double q[], FMMJets jets)
{
  const double *D = q + GradientStart(source);

  for (int i = 0; i < 3; i++) {
    if (FMMTypeHasValue(source)) jets[i][0] += q[i];
    if (!FMMTypeHasGradient(source)) continue;
    for (int k = 0; k < 3; k++) jets[i][1 + k] += FMMJetGradientUnit(source, p) * D[3 * i + k];
  }
}

FMM_INLINE void KernelTargetOfJets(FMMType target, const FMMParameters *p, FMM_UNUSED const double x[],
                                   FMM_UNUSED const double m[], const FMMJets jets, double u[])
{
  double *gradient = u + GradientStart(target);

  for (int i = 0; i < 3; i++) {
    const int j = (i + 1) % 3, k = (i + 2) % 3;

    if (FMMTypeHasValue(target)) u[i] += jets[k][1 + j] - jets[j][1 + k];
    if (!FMMTypeHasGradient(target)) continue;
    for (int l = 0; l < 3; l++) {
      const double slope = jets[k][FMMHessianIndex(3, j, l)] - jets[j][FMMHessianIndex(3, k, l)];

      gradient[3 * i + l] += FMMJetGradientUnit(target, p) * slope;
    }
  }
}

FMM_INLINE int KernelFlops(FMMType target, FMMType source)
{
  const int with_gradient = FMMTypeHasGradient(target) || FMMTypeHasGradient(source);

  if (target == FMM_TYPE_FIELDS) return with_gradient ? 29 : 6;
  return with_gradient ? 50 : 17;
}
