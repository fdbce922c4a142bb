/*
  Stokes' kernels at unit viscosity, times twice the unit sphere's area. See formulas.h. In the plane, -log R takes the
  place of 1 / R, and each other power of R and the 3 in B are less by one.

  Every source is made of a force f, a force dipole D (D_jk weighs the derivative of f_j along y_k) and a mass source s:

    velocity  u = f / R + (D - D^T) r / R^3 + r B,    B = (r . f + s - tr D) / R^3 + 3 r . D r / R^5
    pressure  p = 2 (B - s / R^3)

  The double layer is D = q n^T + n q^T with s = tr D. The far field is carried by dim + 1 harmonic fields,

    phi = f / R + D r / R^3,    psi = (tr D - s) / R - r . phi,

  with u_i = phi_i - x . d_i phi + d_i (psi + x . phi). Charges (f, e) of (phi, psi + x . phi) at a point c are
  therefore a force f and a mass source c . f - e.
*/
#pragma once

/* A source as its target sees it. The flags are constants, and say which members are set. */
typedef struct {
  int      has_force, has_dipole, has_skew, has_mass, has_monopole;
  FMMValue Dr[3], DTr[3]; /* D r and D^T r */
  FMMValue rDr;           /* r . D r / R^2 */
  FMMValue mass;          /* s */
  FMMValue monopole;      /* r . f + s - tr D */
} FMMStokesSource;

FMM_INLINE FMMStokesSource FMMStokesLoad(int dim, FMMPort port, const FMMValue r[], FMMValue y2, const FMMValue n[],
                                         const FMMValue q[])
{
  FMMStokesSource s;

  FMM_UNROLL
  for (int i = 0; i < 3; i++) s.Dr[i] = s.DTr[i] = FMM_NOTHING;
  s.rDr = s.mass = s.monopole = FMM_NOTHING;
  s.has_force                 = port == FMM_PORT_VALUE || port == FMM_PORT_COMBINED || port == FMM_PORT_FIELDS;
  s.has_skew                  = port == FMM_PORT_GRADIENT;
  s.has_dipole                = s.has_skew || FMMPortHasNormal(port);
  s.has_mass                  = port != FMM_PORT_VALUE && !s.has_skew;
  s.has_monopole              = port != FMM_PORT_NORMAL;
  if (s.has_force) s.monopole += FMMDot(dim, r, q);
  if (port == FMM_PORT_FIELDS || port == FMM_PORT_PRESSURE) {
    s.mass = port == FMM_PORT_FIELDS ? q[dim] : -2 * q[0];
    s.monopole += s.mass;
  }
  if (FMMPortHasNormal(port)) {
    const FMMValue rq = FMMDot(dim, r, q), rn = FMMDot(dim, r, n);

    FMM_UNROLL
    for (int i = 0; i < dim; i++) s.Dr[i] = s.DTr[i] = q[i] * rn + n[i] * rq;
    s.rDr  = rq * rn * (2 * y2);
    s.mass = 2 * FMMDot(dim, q, n);
  }
  if (s.has_skew) {
    FMM_UNROLL
    for (int i = 0; i < dim; i++) {
      s.Dr[i] = FMMDot(dim, q + dim * i, r);
      FMM_UNROLL
      for (int j = 0; j < dim; j++) s.DTr[i] += q[dim * j + i] * r[j];
      s.monopole -= q[(dim + 1) * i];
    }
    s.rDr = FMMDot(dim, r, s.Dr) * y2;
  }
  return s;
}

FMM_INLINE void FMMStokes(FMMFormula f, const FMMValue r[], FMMDistance distance, const FMMValue m[],
                          const FMMValue n[], const FMMValue q[], FMMValue u[])
{
  const int dim = FMMFormulaDim(f);
  /* Named as in three dimensions. */
  const FMMReal         three = (FMMReal)dim;
  const FMMValue        y = distance.green[0], y2 = distance.y * distance.y, y3 = dim == 2 ? y2 : y2 * y, y5 = y3 * y2;
  const FMMStokesSource s = FMMStokesLoad(dim, f.source, r, y2, n, q);
  /* B R^3, and the radial part of grad B, which is -3 kappa r / R^5. */
  FMMValue beta = s.monopole, kappa = s.monopole;

  if (s.has_dipole) {
    beta += three * s.rDr;
    kappa += (three + 2) * s.rDr;
  }
  const FMMValue B = beta * y3;

  if (f.target == FMM_PORT_VALUE || f.target == FMM_PORT_COMBINED) {
    FMM_UNROLL
    for (int i = 0; i < dim; i++) {
      u[i] += r[i] * B;
      if (s.has_force) u[i] += q[i] * y;
      if (s.has_skew) u[i] += (s.Dr[i] - s.DTr[i]) * y3;
    }
  }
  if (f.target == FMM_PORT_PRESSURE)
    u[0] += 2 * (f.source == FMM_PORT_FIELDS ? FMMDot(dim, r, q) * y3 : s.has_mass ? B - s.mass * y3 : B);
  if (FMMPortHasNormal(f.target)) {
    /* traction = 6 (D^T r (r . m) + r (D^T r . m) - kappa r (r . m)) / R^5 + 2 s m / R^3 */
    const FMMValue rm = FMMDot(dim, r, m), c = 2 * three * y5;
    const FMMValue radial = c * (s.has_dipole ? FMMDot(dim, s.DTr, m) - kappa * rm : -kappa * rm);

    FMM_UNROLL
    for (int i = 0; i < dim; i++) {
      u[i] += radial * r[i];
      if (s.has_dipole) u[i] += c * rm * s.DTr[i];
      if (s.has_mass) u[i] += 2 * s.mass * y3 * m[i];
    }
  }
  if (f.target == FMM_PORT_GRADIENT) {
    /* d_k u_i = r_i d_k B + delta_ik B - f_i r_k / R^3, for the symmetric D that this port meets */
    const FMMValue radial = -three * y5 * kappa;

    FMM_UNROLL
    for (int k = 0; k < dim; k++) {
      FMMValue dB = radial * r[k];

      if (s.has_force) dB += q[k] * y3;
      if (s.has_dipole) dB += 2 * three * y5 * s.Dr[k];
      u[(dim + 1) * k] += B;
      FMM_UNROLL
      for (int i = 0; i < dim; i++) {
        u[dim * i + k] += r[i] * dB;
        if (s.has_force) u[dim * i + k] -= q[i] * y3 * r[k];
      }
    }
  }
  if (f.target == FMM_PORT_FIELDS && dim == 3) {
    FMM_UNROLL
    for (int i = 0; i < dim; i++) {
      if (s.has_force) u[i] += q[i] * y;
      if (s.has_dipole) u[i] += s.Dr[i] * y3;
    }
    if (s.has_monopole) u[3] -= s.monopole * y;
    if (s.has_dipole) u[3] -= s.rDr * y;
  }
}
