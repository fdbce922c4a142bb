! A program that declares the C functions itself, in a module that has the name of ours.
#include <petsc/finclude/petscksp.h>

module petscfmm
  use, intrinsic :: iso_c_binding
  use petscksp
  implicit none

  interface
    integer(c_int) function PetscFMMInitializePackage() bind(C, name='PetscFMMInitializePackage')
      import
    end function

    integer(c_int) function MatFMMSetPoints(A, dim, ntargets, targets, nsources, sources) bind(C, name='MatFMMSetPoints')
      import
      integer(c_intptr_t), value :: A
#if defined(PETSC_USE_64BIT_INDICES)
      integer(c_int64_t), value :: dim, ntargets, nsources
#else
      integer(c_int), value :: dim, ntargets, nsources
#endif
      real(c_double), intent(in) :: targets(*), sources(*)
    end function
  end interface
end module

program declared
  use petscfmm
  implicit none

  PetscInt, parameter :: dim = 3, n = 2
  PetscReal, parameter :: points(dim, n) = reshape([0, 0, 0, 2, 0, 0], [dim, n])
  PetscScalar, parameter :: one = 1
  PetscScalar :: total
  PetscErrorCode :: ierr
  Mat :: A
  Vec :: q, u

  PetscCallA(PetscInitialize(ierr))
  ierr = PetscFMMInitializePackage()
  CHKERRA(ierr)
  PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
  PetscCallA(MatSetType(A, 'fmm', ierr))
  ierr = MatFMMSetPoints(A%v, dim, n, points, n, points)
  CHKERRA(ierr)
  PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  PetscCallA(MatCreateVecs(A, q, u, ierr))
  PetscCallA(VecSet(q, one, ierr))
  PetscCallA(MatMult(A, q, u, ierr))
  PetscCallA(VecSum(u, total, ierr))
  print '(a, f12.10)', 'sum: ', 4 * PETSC_PI * real(total, c_double)
  PetscCallA(VecDestroy(q, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(PetscFinalize(ierr))
end program
