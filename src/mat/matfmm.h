/* What a MATFMM holds. It is attached to the Mat, not its type, so that it survives the switch to dense and back. */
#pragma once
#include "dm/coordinates.h"
#include "mat/layer.h"
#include "mat/terms.h"
#include <petsc/private/matimpl.h>

/* The most points that every rank holds a copy of, unless the user gives another limit. */
#define FMM_REPLICATION_LIMIT 200000

typedef struct {
  MatFMMSettings settings;
  PetscBool      keeps_shifts;
  PetscInt       replication_limit;
  PetscBool      reads_options; /* MatSetFromOptions() was called */
  DM             dm;
  FMMPointSet    borrowed; /* the points as last copied from a DM of another type */
  FMMVersion     borrowed_version;
  Mat            correction;
  PetscBool      is_quadrature;     /* the correction holds only for the points and the kernel that it was made for */
  PetscBool      shares_correction; /* with the Mat that this is a copy of */
  FMMSelection   selection;
  PetscBool      has_layouts;
  PetscInt       given_sizes[4]; /* by MatSetSizes(), as m, n, M, N, until an assembly has checked them */

  /* As of the last assembly. */
  FMMOperator      op;
  Mat              applied_correction;
  PetscObjectState correction_state;
  PetscBool        renewed; /* the assembly under way, or the next, goes back to the plain operator */

  /* Since then. */
  FMMTerms    terms;
  PetscScalar shift;
  Vec         diagonal;
  PetscBool   zeroed; /* by MatZeroEntries(), and nothing was added */

  /* So that a product allocates nothing. */
  PetscScalar *work;
  PetscInt     work_size;
  Vec          work_vectors[2];

  /* What the Mat has lent out, or needs for that. */
  FMMReplica       replica;
  PetscScalar     *block_inverses;
  Mat              diagonal_block;
  PetscObjectState block_states[2]; /* of the Mat and its correction when that was made */
} Mat_FMM;

/* The Mat of a term, or in the first term the correction; may be NULL. */
static inline Mat FMMTermMat(const Mat_FMM *fmm, const FMMTerm *term)
{
  return term == fmm->terms.at ? fmm->applied_correction : term->mat;
}

static inline PetscLayout FMMSideLayout(Mat A, int side)
{
  return side == FMM_SOURCES ? A->cmap : A->rmap;
}

static inline PetscErrorCode FMMCreateSideVector(Mat A, int side, Vec *v)
{
  return side == FMM_SOURCES ? MatCreateVecs(A, v, NULL) : MatCreateVecs(A, NULL, v);
}

/* context.c */
PETSC_INTERN PetscErrorCode MatFMMAttachData(Mat, Mat_FMM **);
PETSC_INTERN PetscErrorCode MatFMMFindData(Mat, Mat_FMM **); /* NULL for other Mats */
PETSC_INTERN PetscErrorCode MatFMMGetData(Mat, Mat_FMM **);  /* refuses other Mats */
/* Also refuses a Mat that has no operator. */
PETSC_INTERN PetscErrorCode MatFMMGetAssembledData(Mat, Mat_FMM **);
/* Collective. The scalars at a source and at a target, for the Mat's settings in this dimension. */
PETSC_INTERN PetscErrorCode MatFMMGetBlockSizes(Mat, int dim, int sizes[2]);
/* For a Mat whose type holds nothing of other local sizes. */
PETSC_INTERN PetscErrorCode MatFMMSetLayouts(Mat, Mat_FMM *, PetscLayout rows, PetscLayout columns);
/*
  Marks the Mat unassembled if its operator is out of date. If its sizes may have changed too, is collective and keeps
  the layouts current.
*/
PETSC_INTERN PetscErrorCode MatFMMChanged(Mat, PetscBool sizes_too);
/* Frees all that depends on the layouts. */
PETSC_INTERN PetscErrorCode MatFMMClearAssembly(Mat_FMM *);
/* Collective. The part of assembly that both types share: renews the operator and the correction if they changed. */
PETSC_INTERN PetscErrorCode MatFMMRenew(Mat);

/* points.c */
/* Shares a DMFMM, and leaves the layouts as they are. */
PETSC_INTERN PetscErrorCode MatFMMSetDM(Mat, DM);
/* The DMFMM that holds its points: one that MatSetDM() gave it, else the one it had, else a new one. */
PETSC_INTERN PetscErrorCode MatFMMGetDMData(Mat, Mat_FMM *, DM_FMM **);
/* The same DM, whatever other DM is attached to the Mat. */
PETSC_INTERN PetscErrorCode MatFMMGetPointsDM(Mat, DM *);
/* Collective. A DM that may be changed without another Mat seeing it. */
PETSC_INTERN PetscErrorCode MatFMMGetOwnDM(Mat, DM *);
/* Collective. A Mat that was given no points of its own follows those of the DM that is attached to it. */
PETSC_INTERN PetscErrorCode MatFMMFollowForeignDM(Mat, Mat_FMM *);
/* Refuses a Mat that has no points, and says where they can come from. */
PETSC_INTERN PetscErrorCode MatFMMCheckPoints(Mat);

/*
  lattice.c. Collective. Takes the cell of the Mat's periodic DM if it was asked to, and warns if it is left without.
*/
PETSC_INTERN PetscErrorCode MatFMMFollowForeignLattice(Mat);

/* options.c. The second, which is collective, reads them again if MatSetFromOptions() has been called. */
PETSC_INTERN PetscErrorCode MatFMMHandleOptions(PetscObject, FMMOptionItems, void *);
PETSC_INTERN PetscErrorCode MatFMMRereadOptions(Mat);

/* terms.c, all collective */
/* Back to the point sum plus the correction. */
PETSC_INTERN PetscErrorCode MatFMMResetTerms(Mat_FMM *);
/* Adds a copy of a term, which shares its Mat. */
PETSC_INTERN PetscErrorCode MatFMMAddTerm(Mat_FMM *, const FMMTerm *);
/* Multiplies a term's scalings by these, either of which may be NULL. */
PETSC_INTERN PetscErrorCode FMMTermScale(FMMTerm *, const Vec scalings[2]);
/* Brings work space, replicas and the flag of symmetry up to date. */
PETSC_INTERN PetscErrorCode MatFMMTermsChanged(Mat);
/* A new reference to a Mat that equals X whatever happens to X, and FMM_PRIVATE_COPY; or else X and its state. */
PETSC_INTERN PetscErrorCode FMMSnapshot(Mat X, Mat *snapshot, PetscObjectState *state);
/* A new AIJ matrix of A's sizes, with the first entries of a vector of its rows on the diagonal. */
PETSC_INTERN PetscErrorCode FMMCreateDiagonalMat(Mat A, Vec, Mat *);
/* A new vector of the shift plus the diagonal; NULL if there is neither. */
PETSC_INTERN PetscErrorCode MatFMMGetAddedDiagonal(Mat, Vec *);
PETSC_INTERN void           MatFMMSetAlgebraOperations(Mat);

/* scalings.c, all collective: A as diag(left) (point sum + correction) diag(right) + diag(diagonal) */
enum {
  FMM_DIAGONAL = 2,
  FMM_NUM_SCALINGS
};
/* New vectors of the first term's scalings, with its factor in that of the rows. */
PETSC_INTERN PetscErrorCode MatFMMGetScalings(Mat, Vec[2]);
/* NULL for each that changes nothing. Refuses a Mat of another form, as one that "cannot be <purpose>". */
PETSC_INTERN PetscErrorCode MatFMMGetNeededScalings(Mat, const char purpose[], Vec[FMM_NUM_SCALINGS]);
/* For an assembled Mat with none yet. Any vector may be NULL; all are destroyed. */
PETSC_INTERN PetscErrorCode MatFMMApplyScalings(Mat, Vec[FMM_NUM_SCALINGS]);

/* multiply.c, all collective */
PETSC_INTERN PetscErrorCode MatFMMReserveWork(Mat);
/* y = A x or A^T x, with or without the point sum. */
PETSC_INTERN PetscErrorCode MatFMMMultiply(Mat, PetscBool transposed, PetscBool point_sum, Vec x, Vec y);

/* copy.c, all collective */
/* A new MATFMM that shares A's point sum, and has no correction and no other term. */
PETSC_INTERN PetscErrorCode MatFMMCreateBare(Mat A, Mat *);
/* Assembles a Mat that was put together from another's parts, keeping its terms. Plans wait for the first product. */
PETSC_INTERN PetscErrorCode MatFMMFinishDerived(Mat);
PETSC_INTERN PetscErrorCode FMMSelectionClear(FMMSelection *);
PETSC_INTERN void           MatFMMSetCopyOperations(Mat);

/* submatrix.c */
PETSC_INTERN PetscErrorCode MatCreateSubMatrix_FMM(Mat, IS, IS, MatReuse, Mat *);
PETSC_INTERN PetscErrorCode MatFMMSetSubmatrixOperations(Mat);

/* replica.c, all collective but the first and the last */
/* Whether MatGetValues() and MatGetRow() give all of a Mat's entries. Of a MATFMM, this says nothing. */
PETSC_INTERN PetscErrorCode FMMShowsEntries(Mat, PetscBool *);
/* A new reference to a Mat with the same entries on which MatGetRow() gives rising columns. */
PETSC_INTERN PetscErrorCode MatFMMGetByRows(Mat, Mat *);
/* Gives every rank what it needs to read whole rows, if the points are within the limit. */
PETSC_INTERN PetscErrorCode MatFMMReplicate(Mat);
/* Between these two calls, whole rows can be read whatever the limit, and whatever the types of the other Mats. */
PETSC_INTERN PetscErrorCode MatFMMBeginReading(Mat);
PETSC_INTERN PetscErrorCode MatFMMEndReading(Mat);
PETSC_INTERN PetscErrorCode MatFMMDropReplica(Mat_FMM *);

/* entries.c. Not collective. Exact entries, by rows, of m local rows in n columns, or in all if `columns` is NULL. */
PETSC_INTERN PetscErrorCode MatFMMGetEntries(Mat, PetscInt m, const PetscInt rows[], PetscInt n,
                                             const PetscInt columns[], PetscScalar values[]);
PETSC_INTERN PetscErrorCode MatGetDiagonal_FMM(Mat, Vec);

/* rows.c. Collective. Shows all entries of this rank, a few whole rows at a time; `first` is a local row. */
typedef void                FMMRowsFn(PetscInt first, PetscInt m, size_t n, const PetscScalar values[], void *ctx);
PETSC_INTERN PetscErrorCode MatFMMVisitRows(Mat, FMMRowsFn *, void *ctx);
PETSC_INTERN void           MatFMMSetEntryOperations(Mat);

/* symmetry.c, both collective */
PETSC_INTERN PetscErrorCode MatFMMUpdateSymmetry(Mat);
PETSC_INTERN PetscErrorCode MatIsSymmetric_FMM(Mat, PetscReal, PetscBool *);

/* factor.c */
PETSC_INTERN PetscErrorCode MatFMMRegisterFactor(void);

/* The type's other operations */
PETSC_INTERN PetscErrorCode MatCreate_FMM(Mat);
PETSC_INTERN PetscErrorCode MatFMMSetUpDense(Mat);
PETSC_INTERN PetscErrorCode MatAssemblyBegin_FMM(Mat, MatAssemblyType);
PETSC_INTERN PetscErrorCode MatConcatenate_FMM(MPI_Comm, Mat, PetscInt, MatReuse, Mat *);
PETSC_INTERN PetscErrorCode MatCreateVecs_FMM(Mat, Vec *, Vec *);
PETSC_INTERN PetscErrorCode MatView_FMM_Binary(Mat, PetscViewer);
PETSC_INTERN PetscErrorCode MatLoad_FMM(Mat, PetscViewer);
PETSC_INTERN PetscErrorCode MatConvert_FMM(Mat, MatType, MatReuse, Mat *);
PETSC_INTERN PetscErrorCode MatProductSetFromOptions_FMM_Dense(Mat);
