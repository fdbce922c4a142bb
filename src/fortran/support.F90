! What the module petscfmm uses to pass its arguments to C.
module petscfmm_support
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    type(c_ptr) function fmm_address(given) bind(C, name='FMMFortranAddress')
      import :: c_ptr
      type(c_ptr), value :: given
    end function

    integer(c_intptr_t) function fmm_comm(comm) bind(C, name='FMMFortranComm')
      import :: c_int, c_intptr_t
      integer(c_int), value :: comm
    end function

    integer(c_intptr_t) function fmm_viewer(given) bind(C, name='FMMFortranViewer')
      import :: c_intptr_t
      integer(c_intptr_t), intent(in) :: given
    end function

    integer(c_int) function fmm_print(print, object, text) bind(C, name='FMMFortranPrint')
      import :: c_funptr, c_int, c_intptr_t, c_ptr
      type(c_funptr), value :: print
      integer(c_intptr_t), value :: object
      type(c_ptr), value :: text
    end function
  end interface

  ! Strings as C reads them, and the array of their addresses.
  type fmm_strings
    character(kind=c_char), allocatable :: text(:, :)
    type(c_ptr), allocatable :: starts(:)
  end type

contains

  ! The address of a variable or an array; NULL if it is absent, or is PETSC_NULL_REAL or one of its kin.
  type(c_ptr) function fmm_pointer(given)
    type(*), optional, target :: given(..)

    fmm_pointer = c_null_ptr
    if (present(given)) fmm_pointer = fmm_address(c_loc(given))
  end function

  ! PETSc marks an object that was never made, or was destroyed, with a small negative number.
  elemental integer(c_intptr_t) function fmm_handle(v)
    integer(c_intptr_t), intent(in) :: v

    fmm_handle = merge(0_c_intptr_t, v, v < 0 .and. v >= -3)
  end function

  ! Copies strings without their trailing blanks, and gives the array of their addresses.
  type(c_ptr) function fmm_string_array(given, copy)
    character(*), intent(in), optional :: given(:)
    type(fmm_strings), intent(out), target :: copy
    integer :: i, j

    fmm_string_array = c_null_ptr
    if (.not. present(given)) return
    allocate (copy%text(len(given) + 1, size(given)), source=c_null_char)
    allocate (copy%starts(size(given) + 1))
    do j = 1, size(given)
      do i = 1, len_trim(given(j))
        copy%text(i, j) = given(j)(i:i)
      end do
      copy%starts(j) = c_loc(copy%text(1, j))
    end do
    fmm_string_array = c_loc(copy%starts)
  end function

  ! Copies one string likewise, and gives its address.
  type(c_ptr) function fmm_string(given, copy)
    character(*), intent(in), optional, target :: given
    type(fmm_strings), intent(out), target :: copy

    fmm_string = fmm_pointer(given)
    if (.not. c_associated(fmm_string)) return
    fmm_string = fmm_string_array([given], copy)
    fmm_string = copy%starts(1)
  end function

  ! Copies a string of C, cut or filled with blanks. NULL gives blanks.
  subroutine fmm_get_string(address, text)
    type(c_ptr), intent(in) :: address
    character(*), optional, target :: text
    character(kind=c_char), pointer :: letters(:)
    integer :: i

    if (.not. c_associated(fmm_pointer(text))) return
    text = ''
    if (.not. c_associated(address)) return
    call c_f_pointer(address, letters, [len(text)])
    do i = 1, len(text)
      if (letters(i) == c_null_char) return
      text(i:i) = letters(i)
    end do
  end subroutine
end module
