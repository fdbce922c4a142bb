/* Points that every rank knows, the operator on a rank's share of them, and its error against the reference. */
#pragma once
#include "check.h"
#include "reference.h"
#include "../../examples/common/distribution.h"

/* The reals in a scalar. */
#define SCALAR_PARTS ((int)(sizeof(PetscScalar) / sizeof(PetscReal)))

/* In place of a number of targets: they are the sources, in the same arrays. */
#define SAME_POINTS (-1)

typedef enum {
  SHARE_EVENLY,
  SHARE_LAST_RANK, /* it has everything */
  SHARE_ODD_RANKS, /* the even ones have nothing */
  SHARE_OPPOSITE   /* the first rank has the targets and the last the sources */
} Sharing;

typedef struct {
  MPI_Comm           comm;
  int                dim;
  Points             targets, sources;
  Sharing            sharing;
  PetscInt           leafsize; /* 0 for the library's choice */
  DMFMMTreeType      tree;
  DMFMMPartitionType partition;
  PetscBool          far;   /* a direct sum would not do */
  double             pairs; /* how many the reference may evaluate; -full lifts the limit */
} Problem;

/* In the dimension that -dim gives, 3 by default. A form is checked in its problem's dimension. */
PetscErrorCode ProblemCreate(MPI_Comm, Distribution, PetscInt ntargets, PetscInt nsources, Problem *);
PetscErrorCode ProblemCreateIn(int dim, MPI_Comm, Distribution, PetscInt ntargets, PetscInt nsources, Problem *);
PetscErrorCode ProblemAddWeights(Problem *);
PetscErrorCode ProblemDestroy(Problem *);

/* This rank's points, as views of the problem's arrays. */
PetscErrorCode ProblemShare(const Problem *, Points *targets, Points *sources);
/* A new array of the first dim of each three entries. */
PetscErrorCode Interleave(int dim, PetscInt n, const PetscReal triples[], PetscReal **);
/* Whether its far field is series, whose boxes are smaller. */
PetscBool HasSeries(const Problem *);
/* Gives the operator this rank's points, normals and weights. */
PetscErrorCode ProblemSetPoints(const Problem *, Mat);
PetscErrorCode SetForm(Mat, Form);
/* Not yet assembled. */
PetscErrorCode ProblemCreateMat(const Problem *, Form, PetscReal tol, Mat *);
PetscErrorCode Assemble(Mat);

/* Real and imaginary parts uniform in (-1, 1) that do not depend on the number of ranks. */
PetscErrorCode RandomVector(Vec, PetscInt seed);
/* |a - b| / |b| */
PetscErrorCode Distance(Vec a, Vec b, PetscReal *);
/* The relative 2-norm error of out as the product of the operator, or its plain transpose, with in. */
PetscErrorCode ProblemError(const Problem *, Form, PetscBool transposed, Vec in, Vec out, PetscReal *);
/* Applies the assembled operator to a random density and checks the tolerance. */
PetscErrorCode CheckProduct(const Problem *, Form, PetscReal tol, Mat, PetscBool transposed, const char title[]);
/* The same for an operator made on the spot. */
PetscErrorCode CheckPromise(const Problem *, Form, PetscReal tol, const char title[]);

/* What MatView() prints, on the first rank; free() it. */
PetscErrorCode ViewToText(Mat, char **text);

/* Whether -full asks for the long version of a test. */
PetscBool Full(void);
/* With -every N -from K, only calls K, K + N, ... give true; CheckPromise() leaves the others out. */
PetscBool Chosen(void);

/* Whether the Mat's view holds those words; only its first rank can tell. */
PetscErrorCode ViewHas(Mat, const char words[], PetscBool *found);
