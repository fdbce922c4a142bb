/* petscfmm: fast multipole operators for PETSc. The manual's api.md describes each function. */
#pragma once
#include <petscdm.h>
#include <petscmat.h>

/* Lets one source serve PETSc releases before and after 3.19. */
#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0
#endif

#if defined(__cplusplus)
  #define PETSCFMM_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define PETSCFMM_EXTERN extern __attribute__((visibility("default")))
#endif

#define MATFMM "fmm"
#define DMFMM  "fmm"

PETSCFMM_EXTERN PetscErrorCode PetscFMMInitializePackage(void);
PETSCFMM_EXTERN PetscErrorCode PetscFMMFinalizePackage(void);

/* DMFMM: points, their tree and their partition */

typedef enum {
  DM_FMM_TREE_AUTO,
  DM_FMM_TREE_OCTREE,
  DM_FMM_TREE_BISECTION
} DMFMMTreeType;

typedef enum {
  DM_FMM_PARTITION_AUTO,
  DM_FMM_PARTITION_MORTON,
  DM_FMM_PARTITION_HILBERT,
  DM_FMM_PARTITION_ORB
} DMFMMPartitionType;

typedef enum {
  DM_FMM_EXCHANGE_AUTO,
  DM_FMM_EXCHANGE_SF,
  DM_FMM_EXCHANGE_HYPERCUBE,
  DM_FMM_EXCHANGE_NEIGHBOR
} DMFMMExchangeType;

PETSCFMM_EXTERN const char *const DMFMMTreeTypes[];
PETSCFMM_EXTERN const char *const DMFMMPartitionTypes[];
PETSCFMM_EXTERN const char *const DMFMMExchangeTypes[];

PETSCFMM_EXTERN PetscErrorCode DMFMMCreate(MPI_Comm, PetscInt, PetscInt, const PetscReal[], PetscInt, const PetscReal[],
                                           DM *);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetPoints(DM, PetscInt, PetscInt, const PetscReal[], PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetPoints(DM, PetscInt *, PetscInt *, const PetscReal *[], PetscInt *,
                                              const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetNormals(DM, const PetscReal[], const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetNormals(DM, const PetscReal *[], const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetWeights(DM, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetWeights(DM, const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetLattice(DM, PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetLattice(DM, PetscInt *, const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetPeriods(DM, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetPeriods(DM, PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetLatticeFromDM(DM, PetscBool);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetLatticeFromDM(DM, PetscBool *);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetLeafSize(DM, PetscInt);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetLeafSize(DM, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetTreeType(DM, DMFMMTreeType);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetTreeType(DM, DMFMMTreeType *);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetPartitionType(DM, DMFMMPartitionType);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetPartitionType(DM, DMFMMPartitionType *);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetExchangeType(DM, DMFMMExchangeType);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetExchangeType(DM, DMFMMExchangeType *);
PETSCFMM_EXTERN PetscErrorCode DMFMMSetExchangeOverlap(DM, PetscInt);
PETSCFMM_EXTERN PetscErrorCode DMFMMGetExchangeOverlap(DM, PetscInt *);

/* MATFMM: u_i = sum_j K(x_i, y_j) w_j q_j */

typedef const char *MatFMMKernel;
#define MATFMMLAPLACE   "laplace"
#define MATFMMSTOKES    "stokes"
#define MATFMMYUKAWA    "yukawa"
#define MATFMMHELMHOLTZ "helmholtz"

/*
  A kernel of the user's own, for 3 dimensions. It fills the row-major matrix K of ntargets * target_entries rows and
  nsources * source_entries columns, for interleaved points. It may be called from several threads at once.
*/
typedef void MatFMMKernelFn(PetscInt ntargets, const PetscReal targets[], PetscInt nsources, const PetscReal sources[],
                            PetscReal K[], void *ctx);
#define MAT_FMM_NOT_HOMOGENEOUS PETSC_MAX_REAL

PETSCFMM_EXTERN PetscErrorCode MatFMMRegisterKernel(const char[], PetscInt, PetscInt, PetscReal, MatFMMKernelFn *,
                                                    void *);
PETSCFMM_EXTERN PetscErrorCode MatFMMKernelGetName(PetscInt, MatFMMKernel *);
PETSCFMM_EXTERN PetscErrorCode MatFMMKernelGetParameterName(MatFMMKernel, PetscInt, const char *[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMKernelIsComplex(MatFMMKernel, PetscBool *);

typedef enum {
  MAT_FMM_SOURCE_SINGLE,
  MAT_FMM_SOURCE_DOUBLE,
  MAT_FMM_SOURCE_COMBINED,
  MAT_FMM_SOURCE_DIPOLE,
  MAT_FMM_SOURCE_CHARGE_DIPOLE
} MatFMMSourceType;

typedef enum {
  MAT_FMM_TARGET_VALUE,
  MAT_FMM_TARGET_GRADIENT,
  MAT_FMM_TARGET_FLUX,
  MAT_FMM_TARGET_PRESSURE,
  MAT_FMM_TARGET_HESSIAN,
  MAT_FMM_TARGET_VALUE_GRADIENT,
  MAT_FMM_TARGET_CURL
} MatFMMTargetType;

typedef enum {
  MAT_FMM_BACKEND_AUTO,
  MAT_FMM_BACKEND_AVX512,
  MAT_FMM_BACKEND_AVX2,
  MAT_FMM_BACKEND_PORTABLE,
  MAT_FMM_BACKEND_CUDA
} MatFMMBackend;

typedef enum {
  MAT_FMM_PRECISION_AUTO,
  MAT_FMM_PRECISION_DOUBLE
} MatFMMPrecision;

PETSCFMM_EXTERN const char *const MatFMMSourceTypes[];
PETSCFMM_EXTERN const char *const MatFMMTargetTypes[];
PETSCFMM_EXTERN const char *const MatFMMBackends[];
PETSCFMM_EXTERN const char *const MatFMMPrecisions[];

PETSCFMM_EXTERN PetscErrorCode MatCreateFMM(MPI_Comm, PetscInt, PetscInt, const PetscReal[], PetscInt,
                                            const PetscReal[], Mat *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetPoints(Mat, PetscInt, PetscInt, const PetscReal[], PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetNormals(Mat, const PetscReal[], const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetWeights(Mat, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetLattice(Mat, PetscInt, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetLattice(Mat, PetscInt *, const PetscReal *[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetPeriods(Mat, const PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetPeriods(Mat, PetscReal[]);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetLatticeFromDM(Mat, PetscBool);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetLatticeFromDM(Mat, PetscBool *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetCorrection(Mat, Mat);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetCorrection(Mat, Mat *);

PETSCFMM_EXTERN PetscErrorCode MatFMMSetKernel(Mat, MatFMMKernel);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetKernel(Mat, MatFMMKernel *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetSourceType(Mat, MatFMMSourceType);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetSourceType(Mat, MatFMMSourceType *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetTargetType(Mat, MatFMMTargetType);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetTargetType(Mat, MatFMMTargetType *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetCombination(Mat, PetscScalar, PetscScalar);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetCombination(Mat, PetscScalar *, PetscScalar *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetComplexCombination(Mat, const PetscReal[2], const PetscReal[2]);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetComplexCombination(Mat, PetscReal[2], PetscReal[2]);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetKernelParameter(Mat, const char[], PetscReal, PetscReal);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetKernelParameter(Mat, const char[], PetscReal *, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetWavenumber(Mat, PetscReal, PetscReal);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetWavenumber(Mat, PetscReal *, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetScreening(Mat, PetscReal);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetScreening(Mat, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetViscosity(Mat, PetscReal);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetViscosity(Mat, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetTolerance(Mat, PetscReal);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetTolerance(Mat, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetOrder(Mat, PetscInt);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetOrder(Mat, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetBackend(Mat, MatFMMBackend);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetBackend(Mat, MatFMMBackend *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetPrecision(Mat, MatFMMPrecision);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetPrecision(Mat, MatFMMPrecision *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetThreads(Mat, PetscInt);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetThreads(Mat, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetDevice(Mat, PetscInt);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetDevice(Mat, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetDeviceBlockSize(Mat, PetscInt);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetDeviceBlockSize(Mat, PetscInt *);
PETSCFMM_EXTERN PetscErrorCode MatFMMViewDevicePasses(Mat, PetscViewer, PetscReal *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetCheck(Mat, PetscBool);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetCheck(Mat, PetscBool *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetKeepShifts(Mat, PetscBool);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetKeepShifts(Mat, PetscBool *);
PETSCFMM_EXTERN PetscErrorCode MatFMMSetReplicationLimit(Mat, PetscInt);
PETSCFMM_EXTERN PetscErrorCode MatFMMGetReplicationLimit(Mat, PetscInt *);

PETSCFMM_EXTERN PetscErrorCode MatFMMCreateInTreeOrder(Mat, Mat *, VecScatter *, VecScatter *);
PETSCFMM_EXTERN PetscErrorCode MatFMMComputeError(Mat, Vec, Vec, PetscInt, PetscReal *);
