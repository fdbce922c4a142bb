/* The parameters that have setters of their own, for the kernels that share them. */
#pragma once

#define FMM_VISCOSITY \
  { \
    .name = "viscosity", .noun = "viscosity", .help = "Viscosity of Stokes flow", .setter = "MatFMMSetViscosity", \
    .parts = 1, .initial = 1, .low = DBL_TRUE_MIN, .high = DBL_MAX, .range = "positive and finite" \
  }

#define FMM_SCREENING \
  { \
    .name = "screening", .noun = "screening", .help = "Yukawa's lambda in exp(-lambda R)", \
    .setter = "MatFMMSetScreening", .parts = 1, .initial = 1, .low = 0, .high = DBL_MAX, \
    .range = "finite and not negative" \
  }

#define FMM_WAVENUMBER \
  { \
    .name = "wavenumber", .noun = "wavenumber", .help = "re[,im]: the k in exp(i k R)", \
    .setter = "MatFMMSetWavenumber", .parts = 2, .initial = 1, .low = -DBL_MAX, .high = DBL_MAX, .range = "finite" \
  }
