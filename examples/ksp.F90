! Finds the charge on a conducting unit sphere with KSP. Its capacitance is exactly 1.
#include <petsc/finclude/petscksp.h>

program capacitance
  use petscfmm
  implicit none

  PetscInt, parameter :: dim = 3
  PetscScalar, parameter :: one = 1
  PetscInt :: total = 20000, n, first, i, iterations
  PetscReal, allocatable :: points(:, :)
  PetscReal :: z, angle
  PetscScalar :: own, charge
  PetscBool :: given
  PetscMPIInt :: rank, ranks
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: q, potential
  KSP :: solver

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-n', total, given, ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  PetscCallMPIA(MPI_Comm_size(PETSC_COMM_WORLD, ranks, ierr))

  ! Each rank makes its share of a Fibonacci lattice, whose points stand for patches of equal area.
  first = total / ranks * rank
  n = merge(total - first, total / ranks, rank == ranks - 1)
  allocate (points(dim, n))
  do i = 0, n - 1
    z = 1 - (2 * (first + i) + 1d0) / total
    angle = PETSC_PI * (3 - sqrt(5d0)) * (first + i)
    points(:, i + 1) = [sqrt(1 - z**2) * cos(angle), sqrt(1 - z**2) * sin(angle), z]
  end do

  PetscCallA(MatCreateFMM(PETSC_COMM_WORLD, dim, n, points, n, points, A, ierr))
  deallocate (points)
  PetscCallA(MatSetFromOptions(A, ierr))
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))

  ! A patch's own potential, as at the centre of a disc of its area: 1 / (2 pi radius).
  own = sqrt(dble(total)) / (4 * PETSC_PI)
  PetscCallA(MatShift(A, own, ierr))

  PetscCallA(MatCreateVecs(A, q, potential, ierr))
  PetscCallA(VecSet(potential, one, ierr))
  PetscCallA(KSPCreate(PETSC_COMM_WORLD, solver, ierr))
  PetscCallA(KSPSetOperators(solver, A, A, ierr))
  PetscCallA(KSPSetErrorIfNotConverged(solver, PETSC_TRUE, ierr))
  PetscCallA(KSPSetFromOptions(solver, ierr))
  PetscCallA(KSPSolve(solver, potential, q, ierr))

  PetscCallA(KSPGetIterationNumber(solver, iterations, ierr))
  PetscCallA(VecSum(q, charge, ierr))
  if (rank == 0) print '(a, i0, /, a, f12.10)', 'iterations: ', iterations, 'capacitance: ', dble(charge) / (4 * PETSC_PI)

  PetscCallA(KSPDestroy(solver, ierr))
  PetscCallA(VecDestroy(potential, ierr))
  PetscCallA(VecDestroy(q, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))
end program
