/* 4 pi times Laplace's kernels: a charge q gives q / R, and a dipole d gives (r . d) / R^3. See formulas.h. */
#pragma once

FMM_INLINE void FMMLaplace(FMMFormula f, const FMMValue r[3], FMMValue y, const FMMValue m[3], const FMMValue n[3], const FMMValue q[], FMMValue u[])
{
  const int      charge = f.source == FMM_PORT_VALUE || f.source == FMM_PORT_COMBINED, dipole = f.source != FMM_PORT_VALUE;
  const FMMValue y2 = y * y, y3 = y2 * y;
  /* The dipole is a strength times a direction. The gradient is pull * direction - radial * r. */
  const FMMValue *direction = f.source == FMM_PORT_GRADIENT ? q : n;
  const FMMValue  pull      = f.source == FMM_PORT_GRADIENT ? y3 : q[0] * y3;
  FMMValue        value = FMM_NOTHING, radial = FMM_NOTHING;

  if (charge) {
    value += q[0] * y;
    radial += q[0] * y3;
  }
  if (dipole) {
    const FMMValue term = FMMDot(r, direction) * pull;

    value += term;
    radial += term * (3 * y2);
  }

  if (f.target == FMM_PORT_VALUE || f.target == FMM_PORT_COMBINED) u[0] += value;
  if (FMMPortHasNormal(f.target)) {
    u[0] -= radial * FMMDot(r, m);
    if (dipole) u[0] += pull * FMMDot(direction, m);
  }
  if (f.target == FMM_PORT_GRADIENT) {
    FMM_UNROLL
    for (int k = 0; k < 3; k++) {
      u[k] -= radial * r[k];
      if (dipole) u[k] += pull * direction[k];
    }
  }
}
