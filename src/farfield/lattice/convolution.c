#include "farfield/lattice/convolution.h"

/* Complex numbers from one node to the next along an axis. */
static ptrdiff_t Stride(const FMMConvolution *c, int axis)
{
  return axis == 0 ? 1 : (ptrdiff_t)(c->lengths[0] / 2 + 1) * (axis == 2 ? c->lengths[1] : 1);
}

/* Where the cell's first node is among those of the charges. */
static int Margin(const FMMConvolution *c, int axis)
{
  return c->with_halo ? c->mesh->halo[axis] : 0;
}

static size_t FirstRead(const FMMConvolution *c, int axis)
{
  size_t first = 0;

  for (int a = axis + 1; a < 3; a++) first += 2 * Margin(c, a) * Stride(c, a);
  return first;
}

/* The transforms along one axis, at so many nodes of the later axes and at all frequencies of the earlier ones. */
static fftw_plan PlanAxis(const FMMConvolution *c, int axis, int sign, const int counts[3], double array[])
{
  fftw_complex *spectrum = (fftw_complex *)array;
  fftw_iodim64  along    = {c->lengths[axis], Stride(c, axis), Stride(c, axis)};
  fftw_iodim64  across[2];
  int           n = 0;

  for (int a = 2; a >= 0; a--) {
    if (a == axis) continue;
    const int count = a > axis ? PetscMin(counts[a], c->lengths[a]) : a ? c->lengths[a] : c->lengths[a] / 2 + 1;

    across[n] = (fftw_iodim64){count, Stride(c, a), Stride(c, a)};
    if (axis == 0 && sign == FFTW_FORWARD) across[n].is *= 2;
    if (axis == 0 && sign == FFTW_BACKWARD) across[n].os *= 2;
    n++;
  }
  if (axis) return fftw_plan_guru64_dft(1, &along, 2, across, spectrum, spectrum, sign, FFTW_ESTIMATE);
  if (sign == FFTW_FORWARD) return fftw_plan_guru64_dft_r2c(1, &along, 2, across, array, spectrum, FFTW_ESTIMATE);
  return fftw_plan_guru64_dft_c2r(1, &along, 2, across, spectrum, array, FFTW_ESTIMATE);
}

static void Execute(fftw_plan plan, int axis, int sign, double array[])
{
  fftw_complex *spectrum = (fftw_complex *)array;

  if (axis) fftw_execute_dft(plan, spectrum, spectrum);
  else if (sign == FFTW_FORWARD) fftw_execute_dft_r2c(plan, array, spectrum);
  else fftw_execute_dft_c2r(plan, spectrum, array);
}

static int CountTables(const FMMMesh *mesh)
{
  return mesh->moments ? 1 + mesh->cell.dim : 1;
}

/* The tables are made in the fields' arrays. The spectra take the sign, and the factor of the inverse transform. */
static PetscErrorCode MakeSpectra(FMMConvolution *c)
{
  double factor = c->with_halo ? -1 : 1;

  PetscFunctionBegin;
  PetscCall((c->with_halo ? FMMMeshFillFreeTables : FMMMeshFillPeriodicTables)(c->mesh, c->lengths, c->fields));
  for (int axis = c->with_halo ? 0 : c->mesh->cell.n; axis < 3; axis++) {
    fftw_plan plan = PlanAxis(c, axis, FFTW_FORWARD, c->lengths, c->fields[0]);

    PetscCheck(plan, PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW could not plan a transform");
    for (int t = 0; t < CountTables(c->mesh); t++) Execute(plan, axis, FFTW_FORWARD, c->fields[t]);
    fftw_destroy_plan(plan);
    factor /= c->lengths[axis];
  }
  for (int t = 0; t < CountTables(c->mesh); t++) {
    PetscCall(FMMBufferCreate(c->size / 2, &c->spectra[t]));
    for (size_t i = 0; i < c->size / 2; i++) c->spectra[t][i] = factor * c->fields[t][2 * i + (t > 0)];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMConvolutionCreate(const FMMMesh *mesh, PetscBool with_halo, FMMConvolution *c)
{
  int written[3], read[3];

  PetscFunctionBegin;
  *c = (FMMConvolution){.mesh = mesh, .with_halo = with_halo};
  for (int a = 0; a < 3; a++) {
    c->lengths[a] = FMMMeshTransformLength(mesh, a, with_halo);
    written[a]    = FMMMeshNodes(mesh, a, with_halo);
    read[a]       = FMMMeshNodes(mesh, a, PETSC_FALSE);
  }
  c->size = 2 * Stride(c, 2) * c->lengths[2];
  for (int f = 0; f < mesh->fields; f++) PetscCall(FMMBufferCreate(c->size, &c->fields[f]));
  PetscCall(MakeSpectra(c));
  for (int a = 0; a < 3; a++) {
    c->forward[a]  = PlanAxis(c, a, FFTW_FORWARD, written, c->fields[0]);
    c->backward[a] = PlanAxis(c, a, FFTW_BACKWARD, read, c->fields[0] + FirstRead(c, a));
    PetscCheck(c->forward[a] && c->backward[a], PETSC_COMM_SELF, PETSC_ERR_LIB, "FFTW could not plan a transform");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMConvolutionClear(FMMConvolution *c)
{
  PetscFunctionBegin;
  for (int a = 0; a < 3; a++) {
    if (c->forward[a]) fftw_destroy_plan(c->forward[a]);
    if (c->backward[a]) fftw_destroy_plan(c->backward[a]);
  }
  for (int f = 0; f < FMM_MAX_FIELDS; f++) {
    PetscCall(FMMBufferDestroy(&c->fields[f]));
    PetscCall(FMMBufferDestroy(&c->spectra[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMConvolutionBytes(const FMMConvolution *c)
{
  return (double)(c->size * sizeof(double)) * (c->mesh->fields + 0.5 * CountTables(c->mesh));
}

/* Adds a field's nodes to its array, or its array to the cell's nodes. Along a periodic axis they wrap around. */
static void Transfer(const FMMConvolution *c, double array[], const double *charges, double *fields)
{
  int counts[3], first[3];

  for (int a = 0; a < 3; a++) {
    counts[a] = FMMMeshNodes(c->mesh, a, charges ? c->with_halo : PETSC_FALSE);
    first[a]  = charges ? 0 : Margin(c, a);
  }
  for (int k = 0; k < counts[2]; k++)
    for (int j = 0; j < counts[1]; j++) {
      const size_t nodes = ((size_t)k * counts[1] + j) * counts[0];
      double      *row   = array + first[0] +
                    2 * ((first[2] + k) % c->lengths[2] * Stride(c, 2) + (first[1] + j) % c->lengths[1] * Stride(c, 1));

      for (int start = 0; start < counts[0]; start += c->lengths[0]) {
        const int     n    = PetscMin(c->lengths[0], counts[0] - start);
        const double *from = charges ? charges + nodes + start : row;
        double       *to   = charges ? row : fields + nodes + start;

#pragma omp simd
        for (int i = 0; i < n; i++) to[i] += from[i];
      }
    }
}

/* A source's lever about a target's node is -r. */
static void Multiply(const FMMConvolution *c)
{
  const FMMMesh *mesh = c->mesh;

  for (int f = mesh->fields - 1; f >= 0; f--) {
    double *field   = c->fields[f];
    double *moments = mesh->moments && f < mesh->cell.dim ? c->fields[mesh->cell.dim] : NULL;

    for (size_t i = 0; i < c->size / 2; i++) {
      if (moments) {
        moments[2 * i] += c->spectra[1 + f][i] * field[2 * i + 1];
        moments[2 * i + 1] -= c->spectra[1 + f][i] * field[2 * i];
      }
      field[2 * i] *= c->spectra[0][i];
      field[2 * i + 1] *= c->spectra[0][i];
    }
  }
}

PetscErrorCode FMMConvolutionApply(const FMMConvolution *c, const double charges[], double fields[])
{
  const FMMMesh *mesh = c->mesh;

  PetscFunctionBegin;
  for (int f = 0; f < mesh->fields; f++) {
    PetscCall(PetscArrayzero(c->fields[f], c->size));
    Transfer(c, c->fields[f], charges + f * FMMMeshSize(mesh, c->with_halo), NULL);
    for (int a = 0; a < 3; a++) Execute(c->forward[a], a, FFTW_FORWARD, c->fields[f]);
  }
  Multiply(c);
  for (int f = 0; f < mesh->fields; f++) {
    for (int a = 2; a >= 0; a--) Execute(c->backward[a], a, FFTW_BACKWARD, c->fields[f] + FirstRead(c, a));
    Transfer(c, c->fields[f], NULL, fields + f * FMMMeshSize(mesh, PETSC_FALSE));
  }
  PetscCall(PetscLogFlops(5.0 * mesh->fields * (double)c->size * log2((double)c->size)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
