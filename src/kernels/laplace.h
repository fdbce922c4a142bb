/*
  Laplace's kernels times the unit sphere's area: a charge q gives q / R or -q log R, and a dipole d gives (r . d) /
  R^dim. See formulas.h.
*/
#pragma once

FMM_INLINE void FMMLaplace(FMMFormula f, const FMMValue r[], FMMDistance s, const FMMValue m[], const FMMValue n[],
                           const FMMValue q[], FMMValue u[])
{
  const int dim = FMMFormulaDim(f), charge = f.source == FMM_PORT_VALUE || f.source == FMM_PORT_COMBINED,
            dipole  = f.source != FMM_PORT_VALUE;
  const FMMValue y2 = s.y * s.y, yd = dim == 2 ? y2 : y2 * s.y;
  /* The dipole is a strength times a direction. The gradient is pull * direction - radial * r. */
  const FMMValue *direction = f.source == FMM_PORT_GRADIENT ? q : n;
  const FMMValue  pull      = f.source == FMM_PORT_GRADIENT ? yd : q[0] * yd;
  FMMValue        value = FMM_NOTHING, radial = FMM_NOTHING;

  if (charge) {
    value += q[0] * s.green[0];
    radial += q[0] * yd;
  }
  if (dipole) {
    const FMMValue term = FMMDot(dim, r, direction) * pull;

    value += term;
    radial += term * ((FMMReal)dim * y2);
  }

  if (f.target == FMM_PORT_VALUE || f.target == FMM_PORT_COMBINED) u[0] += value;
  if (FMMPortHasNormal(f.target)) {
    u[0] -= radial * FMMDot(dim, r, m);
    if (dipole) u[0] += pull * FMMDot(dim, direction, m);
  }
  if (f.target == FMM_PORT_GRADIENT) {
    FMM_UNROLL
    for (int k = 0; k < dim; k++) {
      u[k] -= radial * r[k];
      if (dipole) u[k] += pull * direction[k];
    }
  }
}
