/* What was made of the files of points, kept as lines to print with the results. */
#pragma once
#include "cloud.h"

typedef struct {
  char text[8192];
} Account;

/* What the sum takes from a cloud besides its positions. */
typedef struct {
  PetscInt  density; /* its components; 0 for targets */
  PetscBool normals;
} Use;

/* Collective. Adds the number of points, the columns used, the total density and any notes, if the cloud was read. */
PetscErrorCode AccountAddCloud(Account *, const Cloud *, Use);
/* Adds the Mat's lattice vectors, if it has any. */
PetscErrorCode AccountAddLattice(Account *, Mat, int dim);
