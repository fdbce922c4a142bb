static const char help[] =
  "Follows a cluster of stars on a DMSwarm with the leapfrog scheme, and reports its drift in energy.\n\
  -n 20000 : stars of equal mass, in a uniform ball that rotates and contracts\n\
  -steps 50 -dt 0.005 : in units in which the mass, the radius and the constant of gravitation are 1\n\n";

#include <petscfmm.h>
#include <petscdmswarm.h>

#define VELOCITY "velocity"

typedef struct {
  DM  swarm;
  Mat gradient, potential; /* both follow the swarm's coordinates at each assembly */
  Vec masses, field;       /* times 4 pi, as the kernel is 1 / (4 pi R); the stars' accelerations */
} Cluster;

/* Gravity is not softened, so the stars start on a spiral that keeps them apart. Each has its place by its number. */
static void PlaceStar(PetscInt i, PetscInt total, PetscReal x[3], PetscReal v[3])
{
  const PetscReal plastic = 1.324717957244746; /* its powers give a sequence of low discrepancy */
  const PetscReal radius  = cbrt((i + 0.5) / total);
  const PetscReal cosine  = 2 * fmod(0.5 + i / plastic, 1) - 1;
  const PetscReal angle   = 2 * PETSC_PI * fmod(0.5 + i / (plastic * plastic), 1);
  const PetscReal sine    = sqrt(1 - cosine * cosine);

  x[0] = radius * sine * cos(angle);
  x[1] = radius * sine * sin(angle);
  x[2] = radius * cosine;
  v[0] = -0.7 * x[1];
  v[1] = 0.7 * x[0];
  v[2] = 0;
}

static PetscErrorCode CreateSwarm(PetscInt total, DM *swarm)
{
  PetscInt   n = PETSC_DECIDE, end;
  PetscReal *x, *v;

  PetscFunctionBeginUser;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &n, &total));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(DMCreate(PETSC_COMM_WORLD, swarm));
  PetscCall(DMSetType(*swarm, DMSWARM));
  PetscCall(DMSetDimension(*swarm, 3));
  PetscCall(DMSwarmInitializeFieldRegister(*swarm));
  PetscCall(DMSwarmRegisterPetscDatatypeField(*swarm, DMSwarmPICField_coor, 3, PETSC_REAL));
  PetscCall(DMSwarmRegisterPetscDatatypeField(*swarm, VELOCITY, 3, PETSC_REAL));
  PetscCall(DMSwarmFinalizeFieldRegister(*swarm));
  PetscCall(DMSwarmSetLocalSizes(*swarm, n, 0));
  PetscCall(DMSwarmGetField(*swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(DMSwarmGetField(*swarm, VELOCITY, NULL, NULL, (void **)&v));
  for (PetscInt i = 0; i < n; i++) PlaceStar(end - n + i, total, x + 3 * i, v + 3 * i);
  PetscCall(DMSwarmRestoreField(*swarm, VELOCITY, NULL, NULL, (void **)&v));
  PetscCall(DMSwarmRestoreField(*swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(DM swarm, MatFMMTargetType target, PetscReal tolerance, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetType(*A, MATFMM));
  PetscCall(MatSetDM(*A, swarm));
  PetscCall(MatFMMSetTargetType(*A, target));
  PetscCall(MatFMMSetTolerance(*A, tolerance));
  if (target == MAT_FMM_TARGET_GRADIENT) PetscCall(MatSetFromOptions(*A));
  PetscCall(Assemble(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes the velocities by the accelerations over one time, and then the positions by the velocities over another. */
static PetscErrorCode KickAndDrift(const Cluster *c, PetscReal kick, PetscReal drift)
{
  const PetscScalar *acceleration;
  PetscReal         *x, *v;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(DMSwarmGetLocalSize(c->swarm, &n));
  PetscCall(VecGetArrayRead(c->field, &acceleration));
  PetscCall(DMSwarmGetField(c->swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(DMSwarmGetField(c->swarm, VELOCITY, NULL, NULL, (void **)&v));
  for (PetscInt i = 0; i < 3 * n; i++) {
    v[i] += kick * PetscRealPart(acceleration[i]);
    x[i] += drift * v[i];
  }
  PetscCall(DMSwarmRestoreField(c->swarm, VELOCITY, NULL, NULL, (void **)&v));
  PetscCall(DMSwarmRestoreField(c->swarm, DMSwarmPICField_coor, NULL, NULL, (void **)&x));
  PetscCall(VecRestoreArrayRead(c->field, &acceleration));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeEnergy(const Cluster *c, PetscReal mass, PetscReal *kinetic, PetscReal *total)
{
  PetscScalar sum;
  PetscReal  *v;
  PetscInt    n;
  Vec         potential;

  PetscFunctionBeginUser;
  *kinetic = 0;
  PetscCall(DMSwarmGetLocalSize(c->swarm, &n));
  PetscCall(DMSwarmGetField(c->swarm, VELOCITY, NULL, NULL, (void **)&v));
  for (PetscInt i = 0; i < 3 * n; i++) *kinetic += mass * v[i] * v[i] / 2;
  PetscCall(DMSwarmRestoreField(c->swarm, VELOCITY, NULL, NULL, (void **)&v));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, kinetic, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(Assemble(c->potential));
  PetscCall(VecDuplicate(c->masses, &potential));
  PetscCall(MatMult(c->potential, c->masses, potential));
  PetscCall(VecSum(potential, &sum));
  PetscCall(VecDestroy(&potential));
  *total = *kinetic - mass * PetscRealPart(sum) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  n = 20000, steps = 50;
  PetscReal dt = 0.005, kinetic[2], energy[2];
  Cluster   c;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscFMMInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-dt", &dt, NULL));
  PetscCheck(n > 1, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-n must be at least 2");
  const PetscReal mass = 1.0 / n;

  PetscCall(CreateSwarm(n, &c.swarm));
  PetscCall(CreateOperator(c.swarm, MAT_FMM_TARGET_GRADIENT, 1e-4, &c.gradient));
  PetscCall(CreateOperator(c.swarm, MAT_FMM_TARGET_VALUE, 1e-8, &c.potential));
  PetscCall(MatCreateVecs(c.gradient, &c.masses, &c.field));
  PetscCall(VecSet(c.masses, 4 * PETSC_PI * mass));
  PetscCall(ComputeEnergy(&c, mass, &kinetic[0], &energy[0]));

  PetscCall(MatMult(c.gradient, c.masses, c.field));
  for (PetscInt step = 0; step < steps; step++) {
    PetscCall(KickAndDrift(&c, dt / 2, dt));
    PetscCall(Assemble(c.gradient));
    PetscCall(MatMult(c.gradient, c.masses, c.field));
    PetscCall(KickAndDrift(&c, dt / 2, 0));
  }
  PetscCall(ComputeEnergy(&c, mass, &kinetic[1], &energy[1]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "energy: %.8f\n", energy[0]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "gain in kinetic energy: %.2e\n", kinetic[1] - kinetic[0]));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "drift in energy: %.2e\n", fabs(energy[1] / energy[0] - 1)));

  PetscCall(VecDestroy(&c.masses));
  PetscCall(VecDestroy(&c.field));
  PetscCall(MatDestroy(&c.gradient));
  PetscCall(MatDestroy(&c.potential));
  PetscCall(DMDestroy(&c.swarm));
  PetscCall(PetscFinalize());
  return 0;
}
