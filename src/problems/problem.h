/* The inside of a PetscFMMProblem. A new type of problem is one FMMProblemClass, and one line in problem.c's list. */
#pragma once
#include <complex.h>
#include <petscfmmproblem.h>
#include "surface/facet/skin.h"
#include "surface/surface.h"
#include "sys/warn.h"

/* How an error in a result counts. */
typedef enum {
  FMM_BY_ENTRY, /* the largest of any entry, over its scale */
  FMM_BY_ROW    /* the largest length of a row's error, over the scale of its first entry */
} FMMMeasure;

/* A table of numbers. It prints as "name: row", or with a line "name K: row" for each if it is numbered. */
typedef struct {
  const char *name; /* static; NULL for one that serves the estimate alone */
  PetscInt    rows, columns;
  PetscBool   numbered;
  PetscBool   redundant; /* not printed, as it only repeats another */
  FMMMeasure  measure;
  double     *values;
  double     *scales; /* 0 where the error does not count */
} FMMResult;
typedef FMMArray(FMMResult) FMMResults;

#define FMM_NOTES_LENGTH 2048

typedef struct _n_FMMAnswer FMMAnswer;
struct _n_FMMAnswer {
  FMMResults  results;
  double      error; /* estimated; negative if it is not */
  const char *formulation;
  PetscInt    unknowns, iterations, steps;
  double      quadrature;           /* its tolerance */
  double      nodes_per_wavelength; /* or 0 */
  const char *obstacle;             /* why refinement ended early, or NULL */

  PetscFMMSurface surface;
  Vec             density;
  Vec             field; /* the one that users see, made on demand */
  PetscErrorCode (*make_field)(PetscFMMProblem, FMMAnswer *);
  const void *field_ctx; /* static */

  /* For Nystrom's method: the field is that of the layers (single S + dipole D) of the density. */
  double complex          single, dipole;
  double                  tolerance; /* of the operators, or 0 to leave it to their options */
  double                  decay;     /* the densities' last terms on the panels, over the ones before */
  struct _n_FMMRoughness *roughness; /* of this rank's panels */
};

#define FMM_PROBLEM_PARAMETERS 4

/* Some numbers that a type of problem takes. The check may also complete or normalize them. */
typedef struct {
  const char *name, *option, *help;
  int         count;
  double      defaults[3];
  PetscErrorCode (*check)(PetscInt given, double values[]);
} FMMProblemParameter;

typedef struct {
  const char                *name;
  const FMMProblemParameter *parameters[FMM_PROBLEM_PARAMETERS];
  PetscBool                  periodic; /* whether it has a meaning on a lattice */
  /* Refuses settings that make no sense, and says what is needed of the geometry. */
  PetscErrorCode (*prepare)(PetscFMMProblem, FMMSkinRequest *);
  PetscErrorCode (*solve)(PetscFMMProblem, FMMAnswer *);
} FMMProblemClass;

PETSC_INTERN const FMMProblemClass     FMMCapacitanceClass, FMMDragClass, FMMScatterClass;
PETSC_INTERN const FMMProblemParameter FMMDirectionParameter;

struct _p_PetscFMMProblem {
  PETSCHEADER(int);

  PetscFMMSurface        surface;
  const FMMProblemClass *cls;
  double                 parameters[FMM_PROBLEM_PARAMETERS][3];
  PetscReal              accuracy, coarse_tolerance;
  PetscInt               max_unknowns;
  PetscFMMPanels         panels;
  PetscFMMMatrix         matrix;
  PetscFMMFormulation    formulation;
  PetscFMMBoundary       boundary;
  PetscBool              pattern, estimate;
  PetscBool              pinned; /* whether an option has said how the panels or operators are to be */
  PetscBool              refinement_given;
  PetscBool              print_steps;

  PetscFMMProblemMonitorFn    *monitor;
  PetscFMMProblemKSPMonitorFn *ksp_monitor;
  void                        *monitor_ctx, *ksp_monitor_ctx;

  /* Of the latest solve. */
  PetscBool solved, adaptive;
  PetscBool flat;     /* whether the skin is the geometry as given */
  PetscBool periodic; /* whether the options give the operators a lattice */
  PetscBool warned;   /* whether the user knows already that the answer is poor */
  double    target;   /* the accuracy in force */
  PetscInt  threads;
  FMMSkin   skin; /* empty for a smooth shape */
  FMMAnswer answer;
  char      notes[FMM_NOTES_LENGTH];
};

typedef enum {
  FMM_PROBLEM_SOLVE,
  FMM_PROBLEM_SKIN,
  FMM_PROBLEM_ENTRIES,
  FMM_PROBLEM_FACTOR,
  FMM_PROBLEM_ESTIMATE,
  FMM_PROBLEM_REFINE,
  FMM_NUM_PROBLEM_EVENTS
} FMMProblemEvent;

PETSC_INTERN PetscLogEvent FMMProblemEvents[FMM_NUM_PROBLEM_EVENTS];

/* PetscCall() inside an event, which ends even if the call fails. */
#define FMMProblemCallLogged(event, ...) \
  do { \
    PetscCall(PetscLogEventBegin(FMMProblemEvents[event], 0, 0, 0, 0)); \
    const PetscErrorCode logged_ = (__VA_ARGS__); \
    PetscCall(PetscLogEventEnd(FMMProblemEvents[event], 0, 0, 0, 0)); \
    PetscCall(logged_); \
  } while (0)

/* A collective call that may fail in silence, because there is an answer to fall back on. */
#define FMMProblemTry(status, ...) \
  do { \
    PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL)); \
    const PetscBool was_mute_ = FMMWarningsMute(PETSC_TRUE); \
    (status)                  = (__VA_ARGS__); \
    (void)FMMWarningsMute(was_mute_); \
    PetscCall(PetscPopErrorHandler()); \
  } while (0)

static inline MPI_Comm FMMProblemComm(PetscFMMProblem p)
{
  return PetscObjectComm((PetscObject)p);
}

/* problem.c */
PETSC_INTERN PetscErrorCode FMMProblemRegister(void);
/* The classes in turn, and then NULL. */
PETSC_INTERN const FMMProblemClass *const FMMProblemClasses[];
/* Forgets the latest solve. */
PETSC_INTERN PetscErrorCode FMMProblemReset(PetscFMMProblem);
/* GMRES, with the problem's prefix and monitor. */
PETSC_INTERN PetscErrorCode FMMProblemCreateKSP(PetscFMMProblem, Mat A, Mat P, KSP *);
PETSC_INTERN PetscErrorCode FMMProblemMonitor(PetscFMMProblem, const FMMAnswer *);
/* Adds a sentence to the notes. */
PETSC_INTERN PetscErrorCode FMMProblemNote(PetscFMMProblem, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Collective: a surface with this rank's share of these panels, whose bodies are those of the answer. */
PETSC_INTERN PetscErrorCode FMMProblemCreateSurface(PetscFMMProblem, const FMMPanels *all, PetscInt order,
                                                    PetscFMMSurface *);
/* Whether the answer's bodies are the skin's, not the surface's. */
static inline PetscBool FMMProblemUsesSkin(PetscFMMProblem p)
{
  return (PetscBool)(p->adaptive && p->flat);
}

/* settings.c: the values of one of the class's parameters. */
PETSC_INTERN const double *FMMProblemValues(PetscFMMProblem, const FMMProblemParameter *);

/* results.c. The new result is zero, and lasts until the next one is added. */
PETSC_INTERN PetscErrorCode FMMResultsAdd(FMMResults *, const char name[], PetscInt rows, PetscInt columns,
                                          FMMResult **);
PETSC_INTERN PetscErrorCode FMMResultsAddRow(FMMResults *, const char name[], PetscInt n, const double values[]);
PETSC_INTERN PetscErrorCode FMMResultsDestroy(FMMResults *);
/* The error of one answer if the other is right, on the scales of that other. */
PETSC_INTERN double         FMMResultsDistance(const FMMResults *, const FMMResults *right);
PETSC_INTERN PetscErrorCode FMMAnswerDestroy(FMMAnswer *);
PETSC_INTERN PetscErrorCode FMMProblemRequireAnswer(PetscFMMProblem);
/* A right-handed frame whose first axis is given. The second leans towards x, or towards y if the first is near x. */
PETSC_INTERN void FMMCompleteFrame(const double first[3], double frame[3][3]);
