! Each kind of argument of the module petscfmm, against exact values.
#include <petsc/finclude/petscksp.h>

module fixtures
  use petscfmm
  implicit none
  PetscErrorCode :: ierr
  PetscMPIInt :: rank
  PetscInt, parameter :: zero = 0, one = 1, two = 2, three = 3, six = 6

contains

  subroutine check(ok, title)
    logical, intent(in) :: ok
    character(*), intent(in) :: title

    if (.not. ok) print '(2a)', 'not ok Fortran: ', title
    if (ok .and. rank == 0) print '(2a)', 'ok Fortran: ', title
  end subroutine

  ! Assembles A, and adds up its entries.
  real(c_double) function total(A)
    Mat :: A
    Vec :: q, u
    PetscScalar :: sum
    PetscScalar, parameter :: unit = 1

    PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatCreateVecs(A, q, u, ierr))
    PetscCallA(VecSet(q, unit, ierr))
    PetscCallA(MatMult(A, q, u, ierr))
    PetscCallA(VecSum(u, sum, ierr))
    PetscCallA(VecDestroy(q, ierr))
    PetscCallA(VecDestroy(u, ierr))
    total = real(sum, c_double)
  end function

  subroutine coulomb(ntargets, x, nsources, y, K, charge) bind(C)
    PetscInt, value :: ntargets, nsources
    real(c_double), intent(in) :: x(3, ntargets), y(3, nsources), charge
    real(c_double), intent(out) :: K(nsources, ntargets)
    PetscInt :: i, j

    do i = 1, ntargets
      do j = 1, nsources
        K(j, i) = charge / norm2(x(:, i) - y(:, j))
      end do
    end do
  end subroutine

  ! Two points at a distance of 2, on the first rank.
  subroutine points()
    PetscReal, parameter :: x(3, 2) = reshape([0, 0, 0, 2, 0, 0], [3, 2])
    PetscReal, parameter :: pair = 1 / (4 * acos(-1d0))
    PetscScalar, parameter :: a_given = 2, b_given = -3
    PetscScalar :: a_found, b_found
    real(c_double), target, save :: charge = 7
    PetscReal :: imaginary
    PetscInt :: n
    PetscBool :: flag
    integer(c_int) :: target_type
    character(len=20) :: kernel
    Mat :: A, correction

    n = merge(two, zero, rank == 0)
    PetscCallA(MatCreateFMM(PETSC_COMM_WORLD, three, n, x, n, x, A, ierr))
    PetscCallA(MatFMMSetTolerance(A, 1d-10, ierr))
    PetscCallA(MatFMMSetWeights(A, [1d0, 5d0], ierr))
    call check(abs(total(A) - 3 * pair) < 1d-9, 'arrays')
    PetscCallA(MatFMMSetWeights(A, ierr=ierr))
    call check(abs(total(A) - pair) < 1d-9, 'an absent array is NULL')
    PetscCallA(MatFMMSetWeights(A, [1d0, 5d0], ierr))
#if PETSC_VERSION_LT(3, 22, 0)
    PetscCallA(MatFMMSetWeights(A, PETSC_NULL_REAL, ierr))
#else
    PetscCallA(MatFMMSetWeights(A, PETSC_NULL_REAL_ARRAY, ierr))
#endif
    PetscCallA(MatFMMSetCorrection(A, PETSC_NULL_MAT, ierr))
    call check(abs(total(A) - pair) < 1d-9, 'so are those of PETSc')
    PetscCallA(MatFMMGetCorrection(A, correction, ierr))
    call check(correction%v == 0, 'an object that is NULL')

    kernel = MATFMMYUKAWA
    PetscCallA(MatFMMSetKernel(A, kernel, ierr))
    PetscCallA(MatFMMSetKernelParameter(A, 'screening', 0.5d0, 0d0, ierr))
    call check(abs(total(A) - exp(-1d0) * pair) < 1d-9, 'strings')

    PetscCallA(MatFMMRegisterKernel('coulomb', one, one, -1d0, c_funloc(coulomb), c_loc(charge), ierr))
    PetscCallA(MatFMMSetKernel(A, 'coulomb', ierr))
    PetscCallA(MatFMMSetScreening(A, 1d0, ierr))
    call check(abs(total(A) - charge) < 1d-9, 'a kernel of its own')
    PetscCallA(MatFMMGetKernel(A, kernel, ierr))
    call check(kernel == 'coulomb', 'a string that is returned')

    PetscCallA(MatFMMSetTargetType(A, MAT_FMM_TARGET_FLUX, ierr))
    PetscCallA(MatFMMGetTargetType(A, target_type, ierr))
    call check(target_type == MAT_FMM_TARGET_FLUX .and. target_type == 2, 'enumerations')
    PetscCallA(MatFMMSetCombination(A, a_given, b_given, ierr))
    PetscCallA(MatFMMGetCombination(A, a_found, b_found, ierr))
    call check(a_found == a_given .and. b_found == b_given, 'scalars')
    PetscCallA(MatFMMSetWavenumber(A, 3d0, 4d0, ierr))
    PetscCallA(MatFMMGetWavenumber(A, im=imaginary, ierr=ierr))
    call check(imaginary == 4, 'arguments by their names')
    PetscCallA(MatFMMSetCheck(A, PETSC_TRUE, ierr))
    PetscCallA(MatFMMGetCheck(A, flag, ierr))
    call check(logical(flag), 'a true flag')
    PetscCallA(MatFMMKernelIsComplex(MATFMMLAPLACE, flag, ierr))
    call check(logical(.not. flag), 'a false one')
    PetscCallA(MatDestroy(A, ierr))
  end subroutine

  subroutine sphere()
    type(tPetscFMMSurface) :: surface
    type(c_ptr) :: address
    PetscReal, pointer :: x(:, :)
    PetscInt :: n, nodes
    Mat :: A

    PetscCallA(PetscFMMSurfaceCreate(PETSC_COMM_WORLD, surface, ierr))
    PetscCallA(PetscFMMSurfaceSetShape(surface, PETSC_FMM_SHAPE_SPHERE, one, [2d0], ierr))
    PetscCallA(PetscFMMSurfaceSetOrder(surface, six, ierr))
    PetscCallA(PetscFMMSurfaceCreateLayer(surface, A, ierr))
    PetscCallA(PetscFMMSurfaceAssembleLayer(surface, PETSC_FMM_LIMIT_PRINCIPAL, A, ierr))
    PetscCallA(PetscFMMSurfaceGetSizes(surface, nodes=nodes, ierr=ierr))
    call check(abs(total(A) / nodes - 2) < 1d-4, 'the single layer on a sphere')
    PetscCallA(PetscFMMSurfaceGetNodes(surface, n, address, ierr=ierr))
    call c_f_pointer(address, x, [three, n])
    call check(all(abs(norm2(x, 1) - 2) < 1d-9), 'an array that is returned')
    PetscCallA(PetscFMMSurfaceView(surface, PETSC_VIEWER_STDOUT_WORLD, ierr))
    PetscCallA(MatDestroy(A, ierr))
    PetscCallA(PetscFMMSurfaceDestroy(surface, ierr))
  end subroutine

  subroutine files()
    real(c_double), target :: x(3) = [1.5d0, 2.5d0, 3.5d0]
    type(tPetscFMMDraft) :: draft
    type(PetscFMMGrid) :: grid

    PetscCallA(PetscFMMDraftOpen(PETSC_COMM_WORLD, 'draft.txt', draft, ierr))
    PetscCallA(PetscFMMDraftPrintf(draft, '100% text', ierr))
    PetscCallA(PetscFMMDraftPublish(draft, ierr))
    grid = PetscFMMGrid(1, 1, 0, c_loc(x), PETSC_FMM_CELL_VERTEX, c_null_ptr, c_null_ptr, 0)
    PetscCallA(PetscFMMGridWriteVTU(PETSC_COMM_WORLD, grid, 'grid.vtu', ierr))
  end subroutine
end module

program interface
  use fixtures
  implicit none

  PetscCallA(PetscInitialize(ierr))
  PetscCallMPIA(MPI_Comm_rank(PETSC_COMM_WORLD, rank, ierr))
  call points()
  call sphere()
  call files()
  PetscCallA(PetscFinalize(ierr))
end program
