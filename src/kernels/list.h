/*
  The built-in kernels: a header of this folder, and a dimension that it serves. The first is the default.
  class/pair.h says what such a header defines. The makefile reads this list too.
*/
FMM_CLASS(laplace, 3)
FMM_CLASS(laplace, 2)
FMM_CLASS(stokes, 3)
FMM_CLASS(stokes, 2)
FMM_CLASS(yukawa, 3)
FMM_CLASS(helmholtz, 3)
FMM_CLASS(elasticity, 3)
FMM_CLASS(biot_savart, 3)
FMM_CLASS(maxwell, 3)
