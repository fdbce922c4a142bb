/* The events of -log_view. */
#pragma once
#include "sys/sys.h"

typedef enum {
  /* Set-up */
  FMM_EVENT_PARTITION,
  FMM_EVENT_TREE,
  FMM_EVENT_LISTS,
  FMM_EVENT_OPERATORS,
  FMM_EVENT_PLAN,
  FMM_EVENT_VERIFY,
  FMM_EVENT_DIRECT,
  /* Apply */
  FMM_EVENT_SCATTER,
  FMM_EVENT_EXCHANGE,
  FMM_EVENT_UPWARD,
  FMM_EVENT_NEAR,
  FMM_EVENT_VLIST,
  FMM_EVENT_XLIST,
  FMM_EVENT_WLIST,
  FMM_EVENT_FILTER,
  FMM_EVENT_TRANSLATE,
  FMM_EVENT_DOWNWARD,
  FMM_EVENT_LATTICE,
  FMM_NUM_EVENTS
} FMMEvent;

PETSC_INTERN PetscLogEvent  FMMEvents[FMM_NUM_EVENTS];
PETSC_INTERN PetscErrorCode FMMRegisterEvents(void);

/* PetscCall() inside an event, which ends even if the call fails. */
#define FMMCallLogged(event, ...) \
  do { \
    PetscCall(PetscLogEventBegin(FMMEvents[event], 0, 0, 0, 0)); \
    const PetscErrorCode logged_ = (__VA_ARGS__); \
    PetscCall(PetscLogEventEnd(FMMEvents[event], 0, 0, 0, 0)); \
    PetscCall(logged_); \
  } while (0)
