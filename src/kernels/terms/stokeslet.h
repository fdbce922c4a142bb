/*
  The Stokeslet and its derivatives at unit viscosity, times twice the unit sphere's area. In the plane, -log R takes
  the place of 1 / R, and each other power of R and the 3 in B are less by one.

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
  int             has_force, has_dipole, has_skew, has_mass, has_monopole;
  const FMMValue *force;
  FMMValue        D[3][3];
  FMMValue        Dr[3], DTr[3]; /* D r and D^T r */
  FMMValue        rDr;           /* r . D r / R^2 */
  FMMValue        mass;          /* s */
  FMMValue        monopole;      /* r . f + s - tr D */
} FMMForces;

FMM_INLINE void FMMForcesAddMass(FMMValue mass, FMMForces *s)
{
  s->has_mass = s->has_monopole = 1;
  s->mass += mass;
  s->monopole += mass;
}

FMM_INLINE void FMMForcesAddStresslet(const FMMValue r[], FMMValue y2, const FMMValue n[], const FMMValue q[],
                                      FMMForces *s)
{
  const FMMValue rq = FMMDot(r, q);
  const FMMValue rn = FMMDot(r, n);

  s->has_dipole = s->has_mass = 1;
  FMM_UNROLL
  for (int i = 0; i < FMM_DIM; i++) {
    s->Dr[i] = s->DTr[i] = q[i] * rn + n[i] * rq;
    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++) s->D[i][k] = q[i] * n[k] + n[i] * q[k];
  }
  s->rDr  = rq * rn * (2 * y2);
  s->mass = 2 * FMMDot(q, n);
}

FMM_INLINE void FMMForcesAddDipole(const FMMValue r[], FMMValue y2, FMMValue factor, const FMMValue D[], FMMForces *s)
{
  s->has_dipole = s->has_skew = s->has_monopole = 1;
  FMM_UNROLL
  for (int i = 0; i < FMM_DIM; i++) {
    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++) {
      s->D[i][k] = factor * D[FMM_DIM * i + k];
      s->Dr[i] += s->D[i][k] * r[k];
      s->DTr[k] += s->D[i][k] * r[i];
    }
    s->monopole -= s->D[i][i];
  }
  s->rDr = FMMDot(r, s->Dr) * y2;
}

/* Where a type's gradient starts among its entries. */
FMM_INLINE int FMMVectorGradientStart(FMMType type)
{
  return type == FMM_TYPE_VALUE_GRADIENT ? FMM_DIM : 0;
}

FMM_INLINE FMMForces FMMForcesLoad(FMMType type, const FMMConstants *c, const FMMValue r[], FMMDistance distance,
                                   const FMMValue n[], const FMMValue q[])
{
  const FMMValue y2 = distance.y * distance.y;
  FMMForces      s;

  s.has_force = s.has_monopole = FMMTypeHasValue(type) || type == FMM_TYPE_FIELDS;
  s.has_dipole = s.has_skew = s.has_mass = 0;
  s.force                                = q;
  s.rDr = s.mass = s.monopole = FMM_NOTHING;
  FMM_UNROLL
  for (int i = 0; i < 3; i++) s.Dr[i] = s.DTr[i] = s.D[i][0] = s.D[i][1] = s.D[i][2] = FMM_NOTHING;

  if (s.has_force) s.monopole += FMMDot(r, q);
  if (type == FMM_TYPE_FIELDS) FMMForcesAddMass(q[FMM_DIM], &s);
  if (type == FMM_TYPE_PRESSURE) FMMForcesAddMass(-2 * q[0], &s);
  if (FMMTypeHasNormal(type)) FMMForcesAddStresslet(r, y2, n, q, &s);
  if (FMMTypeHasGradient(type))
    FMMForcesAddDipole(r, y2, FMMGradientUnit(type, c), q + FMMVectorGradientStart(type), &s);
  return s;
}

/* 1 / R^3, named as in space. */
FMM_INLINE FMMValue FMMInverseCube(FMMDistance distance)
{
  const FMMValue y2 = distance.y * distance.y;

  return FMM_DIM == 2 ? y2 : y2 * distance.y;
}

/* Adds the fields (phi, psi), which only equivalent densities in space take. */
FMM_INLINE void FMMStokesletFields(const FMMForces *s, FMMDistance distance, FMMValue u[])
{
  FMM_UNROLL
  for (int i = 0; i < FMM_DIM; i++) {
    if (s->has_force) u[i] += s->force[i] * distance.y;
    if (s->has_dipole) u[i] += s->Dr[i] * FMMInverseCube(distance);
  }
  if (s->has_monopole) u[FMM_DIM] -= s->monopole * distance.y;
  if (s->has_dipole) u[FMM_DIM] -= s->rDr * distance.y;
}

/* Only the velocity's term f / R reads the distance's Green's function. */
FMM_INLINE void FMMStokeslet(FMMType target, const FMMConstants *c, const FMMForces *s, const FMMValue r[],
                             FMMDistance distance, const FMMValue m[], FMMValue u[])
{
  const FMMReal   three = (FMMReal)FMM_DIM;
  const FMMValue  y3    = FMMInverseCube(distance);
  const FMMValue  y5    = y3 * (distance.y * distance.y);
  const FMMValue *f     = s->force;
  /* B R^3, and the radial part of grad B, which is -3 kappa r / R^5. */
  FMMValue beta = s->monopole, kappa = s->monopole;

  if (s->has_dipole) {
    beta += three * s->rDr;
    kappa += (three + 2) * s->rDr;
  }
  const FMMValue B = beta * y3;

  if (FMMTypeHasValue(target)) {
    FMM_UNROLL
    for (int i = 0; i < FMM_DIM; i++) {
      u[i] += r[i] * B;
      if (s->has_force) u[i] += f[i] * distance.green[0];
      if (s->has_skew) u[i] += (s->Dr[i] - s->DTr[i]) * y3;
    }
  }
  if (target == FMM_TYPE_PRESSURE) {
    /* A mass source has no pressure, so without a dipole it is left out, and not taken away again. */
    if (s->has_dipole) u[0] += 2 * (B - s->mass * y3);
    else u[0] += 2 * (FMMDot(r, f) * y3);
  }
  if (FMMTypeHasNormal(target)) {
    /* traction = 6 (D^T r (r . m) + r (D^T r . m) - kappa r (r . m)) / R^5 + 2 s m / R^3 */
    const FMMValue rm     = FMMDot(r, m);
    const FMMValue six    = 2 * three * y5;
    const FMMValue radial = six * (s->has_dipole ? FMMDot(s->DTr, m) - kappa * rm : -kappa * rm);

    FMM_UNROLL
    for (int i = 0; i < FMM_DIM; i++) {
      u[i] += radial * r[i];
      if (s->has_dipole) u[i] += six * rm * s->DTr[i];
      if (s->has_mass) u[i] += 2 * s->mass * y3 * m[i];
    }
  }
  if (FMMTypeHasGradient(target)) {
    /* d_k u_i = r_i d_k B + delta_ik B - f_i r_k / R^3, for the symmetric D that this type meets */
    const FMMValue unit = FMMGradientUnit(target, c);
    const FMMValue cube = unit * y3, fifth = unit * y5;
    const FMMValue radial   = -three * fifth * kappa;
    FMMValue      *gradient = u + FMMVectorGradientStart(target);

    FMM_UNROLL
    for (int k = 0; k < FMM_DIM; k++) {
      FMMValue dB = radial * r[k];

      if (s->has_force) dB += f[k] * cube;
      if (s->has_dipole) dB += 2 * three * fifth * s->Dr[k];
      gradient[(FMM_DIM + 1) * k] += beta * cube;
      FMM_UNROLL
      for (int i = 0; i < FMM_DIM; i++) {
        gradient[FMM_DIM * i + k] += r[i] * dB;
        if (s->has_force) gradient[FMM_DIM * i + k] -= f[i] * cube * r[k];
      }
    }
  }
  if (target == FMM_TYPE_FIELDS) FMMStokesletFields(s, distance, u);
}

FMM_INLINE void FMMStokesletSourceJets(FMMType source, const FMMParameters *p, const double y[], const double n[],
                                       const double q[], FMMJets jets)
{
  const double *D      = q + FMMVectorGradientStart(source);
  double       *moment = jets[FMM_DIM];

  for (int j = 0; j < FMM_DIM; j++) {
    if (FMMTypeHasValue(source)) jets[j][0] += q[j];
    for (int k = 0; k < FMM_DIM; k++) {
      if (FMMTypeHasNormal(source)) jets[j][1 + k] += q[j] * n[k] + n[j] * q[k];
      if (FMMTypeHasGradient(source)) jets[j][1 + k] += FMMJetGradientUnit(source, p) * D[FMM_DIM * j + k];
    }
    for (int i = 0; i <= FMM_DIM; i++) moment[i] += y[j] * jets[j][i];
    /* tr D - s, which the double layer leaves at zero. */
    if (FMMTypeHasGradient(source)) moment[0] += jets[j][1 + j];
  }
  if (source == FMM_TYPE_PRESSURE) moment[0] += 2 * q[0];
}

/* Entry i of the jet of (the moments) - x . phi, with x held fixed. */
FMM_INLINE double FMMStokesPotential(const double x[], const FMMJets jets, int i)
{
  double sum = jets[FMM_DIM][i];

  for (int j = 0; j < FMM_DIM; j++) sum -= x[j] * jets[j][i];
  return sum;
}

FMM_INLINE double FMMDivergenceOfJets(const FMMJets jets)
{
  double divergence = 0;

  for (int j = 0; j < FMM_DIM; j++) divergence += jets[j][1 + j];
  return divergence;
}

/* The pressure is -2 div phi, and the traction 2 (div phi) m + 2 (the potential's Hessian) m. */
FMM_INLINE void FMMStokesletOfJets(FMMType target, const FMMParameters *p, const double x[], const double m[],
                                   const FMMJets jets, double u[])
{
  const double divergence = FMMDivergenceOfJets(jets);
  double      *gradient   = u + FMMVectorGradientStart(target);

  if (target == FMM_TYPE_PRESSURE) u[0] -= 2 * divergence;
  for (int i = 0; i < FMM_DIM; i++) {
    if (FMMTypeHasValue(target)) u[i] += jets[i][0] + FMMStokesPotential(x, jets, 1 + i);
    if (FMMTypeHasNormal(target)) u[i] += 2 * divergence * m[i];
    for (int k = 0; k < FMM_DIM; k++) {
      const double hessian = FMMStokesPotential(x, jets, FMMHessianIndex(FMM_DIM, i, k));

      if (FMMTypeHasNormal(target)) u[i] += 2 * hessian * m[k];
      if (FMMTypeHasGradient(target))
        gradient[FMM_DIM * i + k] += FMMJetGradientUnit(target, p) * (hessian + jets[i][1 + k] - jets[k][1 + i]);
    }
  }
}
