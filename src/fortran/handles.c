/* What the Fortran module needs of C: the meaning of the values that stand for NULL, viewers and communicators. */
#include <petscfmm.h>
#if PETSC_VERSION_LT(3, 23, 0)
  #include <petsc/private/fortranimpl.h>
#else
  #include <petsc/private/ftnimpl.h>
#endif

/* NULL in place of PETSC_NULL_REAL and its kin, which PETSc knows by their addresses. */
const void *FMMFortranAddress(const void *address)
{
  const void *const nulls[] = {
    PETSC_NULL_CHARACTER_Fortran,
    PETSC_NULL_INTEGER_Fortran,
    PETSC_NULL_SCALAR_Fortran,
    PETSC_NULL_REAL_Fortran,
    PETSC_NULL_BOOL_Fortran,
#if PETSC_VERSION_GE(3, 22, 0)
    PETSC_NULL_INTEGER_ARRAY_Fortran,
    PETSC_NULL_SCALAR_ARRAY_Fortran,
    PETSC_NULL_REAL_ARRAY_Fortran,
    PETSC_NULL_ENUM_Fortran,
#endif
  };

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(nulls); i++)
    if (address == nulls[i]) return NULL;
  return address;
}

/* A communicator is an integer or a pointer; the module passes either as an intptr_t. */
intptr_t FMMFortranComm(int comm)
{
  return (intptr_t)MPI_Comm_f2c(comm);
}

/* PETSC_VIEWER_STDOUT_WORLD and its kin are small numbers in Fortran. */
PetscViewer FMMFortranViewer(PetscViewer *given)
{
  PetscViewer viewer;

  PetscPatchDefaultViewers_Fortran(given, viewer);
  return viewer;
}

/* Fortran cannot call a function with a variable number of arguments. */
PetscErrorCode FMMFortranPrint(PetscErrorCode (*print)(void *, const char[], ...), void *object, const char text[])
{
  return print(object, "%s", text);
}
