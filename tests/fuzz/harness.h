/*
  What the fuzz targets share. Each defines FuzzRead(); an error is a fair answer to its input, a crash, hang or leak is
  not.
*/
#pragma once
#include <petscfmm.h>

/* Reads the file, whose name ends as the environment's FUZZ_EXTENSION says, and frees all that it took. */
PetscErrorCode FuzzRead(const char path[]);
