/* Building a domain: sort, partition by count, build the tree, weigh its leaves, partition by work, build it again. */
#include "dist/domain.h"
#include "dist/dist.h"
#include "sys/log.h"

/* Work at the border between ranks is dearer, and moves with the border; so one round of balancing is not always enough. */
#define ROUNDS        3
#define WELL_BALANCED 1.02

typedef struct {
  FMMDomain             domain;
  MPI_Comm              comm;
  PetscMPIInt           rank, size;
  int                   nsets; /* 1 if the targets are the sources */
  FMMPoints             points[2];
  const FMMPoints      *sets[2];
  FMMRoot               root;
  const FMMDomainInput *input;
  PetscBool             placed; /* the points stay where they are */
} Builder;

static PetscErrorCode SortPoints(Builder *b)
{
  const FMMCloud cloud  = b->domain->cloud;
  const int      larger = FMMCloudTotal(cloud, 1) > FMMCloudTotal(cloud, 0);

  PetscFunctionBegin;
  for (int s = 0; s < b->nsets; s++) {
    b->points[s].n = cloud->n[s];
    PetscCall(FMMBufferCreate(cloud->n[s], &b->points[s].at));
#pragma omp parallel for num_threads(b->input->threads)
    for (PetscInt i = 0; i < cloud->n[s]; i++) {
      FMMPoint *point = &b->points[s].at[i];

      for (int d = 0; d < cloud->dim; d++) point->x[d] = (cloud->x[s][cloud->dim * (size_t)i + d] - cloud->origin[d]) * cloud->scale;
      point->home = (PetscSFNode){b->rank, i};
    }
  }
  if (b->placed) b->root = cloud->root;
  else PetscCall(FMMRootFit(b->comm, b->sets[larger], cloud->low, cloud->high, (double)b->domain->leaf_size / FMM_FULL_OVER_TYPICAL, &b->root));
  b->root.min_level = 0;
  while (b->input->widest_leaf > 0 && b->root.min_level < FMM_MAX_LEVEL && 2 * FMMHalfWidth(&b->root, b->root.min_level) > b->input->widest_leaf)
    b->root.min_level++;
  for (int s = 0; s < b->nsets; s++) {
#pragma omp parallel for num_threads(b->input->threads)
    for (PetscInt i = 0; i < cloud->n[s]; i++) b->points[s].at[i].key = FMMKeyOfPoint(&b->root, b->points[s].at[i].x);
    PetscCall(FMMPointsSort(&b->points[s], b->input->threads));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Migrate(Builder *b, const double *const work[2])
{
  PetscFunctionBegin;
  PetscCall(FMMSplittersFind(b->comm, b->sets, work, b->domain->leaf_size, b->domain->splitters));
  for (int s = 0; s < b->nsets; s++) PetscCall(FMMPointsMigrate(b->comm, b->domain->splitters, b->input->threads, &b->points[s]));
  PetscCall(FMMSplittersTighten(b->comm, b->sets, b->domain->splitters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildTree(Builder *b)
{
  FMMTree *tree = &b->domain->tree;

  PetscFunctionBegin;
  PetscCall(FMMTreeClear(tree));
  PetscCall(FMMTreeBuild(&b->root, b->sets, b->domain->splitters + b->rank, b->domain->leaf_size, b->rank, tree));
  PetscCall(FMMTreeAddEssential(b->comm, b->domain->splitters, tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the points unless the work is balanced already. */
static PetscErrorCode Rebalance(Builder *b, PetscBool *balanced)
{
  const FMMTree *tree = &b->domain->tree;
  double        *box_work, *work[2], point = 0, most, all;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(tree->nlocal, &box_work, b->sets[0]->n + 1, &work[0], b->sets[1]->n + 1, &work[1]));
  FMMCallLogged(FMM_EVENT_LISTS, b->input->weigh(b->domain->cloud, tree, b->input->ctx, box_work, &point));
  /* Each box's work is shared among its points. */
  for (PetscInt i = 0; i < tree->nlocal; i++) {
    const FMMBox *box = &tree->boxes.at[i];

    box_work[i] = box_work[i] / (double)PetscMax(box->n[0] + box->n[1], 1) + (i ? box_work[box->parent] : point);
    for (int s = 0; s < 2 && box->leaf; s++)
      for (PetscInt j = 0; j < box->n[s]; j++) work[s][box->start[s] + j + 1] = box_work[i];
  }
  for (int s = 0; s < 2; s++)
    for (PetscInt j = 0; j < b->sets[s]->n; j++) work[s][j + 1] += work[s][j];
  most = work[0][b->sets[0]->n] + work[1][b->sets[1]->n];
  PetscCallMPI(MPI_Allreduce(&most, &all, 1, MPI_DOUBLE, MPI_SUM, b->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPI_DOUBLE, MPI_MAX, b->comm));
  *balanced =
    (PetscBool)(most * b->size <= WELL_BALANCED * all || tree->boxes.at[0].total[0] + tree->boxes.at[0].total[1] < (PetscInt64)b->size * b->domain->leaf_size);
  if (!*balanced) FMMCallLogged(FMM_EVENT_PARTITION, Migrate(b, (const double *const *)work));
  PetscCall(PetscFree3(box_work, work[0], work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepPoints(Builder *b, int s)
{
  const FMMDomain domain = b->domain;
  const size_t    n = domain->n[s] = b->sets[s]->n;
  PetscSFNode    *homes;

  PetscFunctionBegin;
  if (s >= b->nsets) {
    domain->x[s]       = domain->x[0];
    domain->scatter[s] = domain->scatter[0];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FMMBufferCreate(domain->cloud->dim * n, &domain->x[s]));
  PetscCall(PetscMalloc1(n, &homes));
#pragma omp parallel for num_threads(b->input->threads)
  for (size_t i = 0; i < n; i++) {
    for (int d = 0; d < domain->cloud->dim; d++) domain->x[s][d * n + i] = b->points[s].at[i].x[d];
    homes[i] = b->points[s].at[i].home;
  }
  PetscCall(FMMBufferDestroy(&b->points[s].at));
  PetscCall(PetscSFCreate(b->comm, &domain->scatter[s]));
  PetscCall(PetscSFSetGraph(domain->scatter[s], domain->cloud->n[s], domain->n[s], NULL, PETSC_OWN_POINTER, homes, PETSC_OWN_POINTER));
  PetscCall(PetscSFSetUp(domain->scatter[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(FMMDomain domain, const FMMDomainInput *input)
{
  const double *const by_count[2] = {NULL, NULL};
  Builder             b = {.domain = domain, .comm = domain->cloud->comm, .nsets = domain->cloud->same ? 1 : 2, .root.hilbert = input->hilbert, .input = input};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(b.comm, &b.rank));
  PetscCallMPI(MPI_Comm_size(b.comm, &b.size));
  b.sets[0] = &b.points[0];
  b.sets[1] = &b.points[b.nsets - 1];
  /* A direct sum needs all points in one leaf, wherever they were placed. */
  b.placed = (PetscBool)(domain->cloud->splitters && FMMBoxSplits(0, FMMCloudTotal(domain->cloud, 0), FMMCloudTotal(domain->cloud, 1), domain->leaf_size));
  PetscCall(FMMBufferCreate(b.size + 1, &domain->splitters));
  FMMCallLogged(FMM_EVENT_PARTITION, SortPoints(&b));
  if (b.placed) PetscCall(PetscArraycpy(domain->splitters, domain->cloud->splitters, b.size + 1));
  else FMMCallLogged(FMM_EVENT_PARTITION, Migrate(&b, by_count));
  FMMCallLogged(FMM_EVENT_TREE, BuildTree(&b));
  PetscBool balanced = (PetscBool)(b.size == 1 || b.placed);

  for (int round = 0; round < ROUNDS && !balanced; round++) {
    PetscCall(Rebalance(&b, &balanced));
    if (!balanced) FMMCallLogged(FMM_EVENT_TREE, BuildTree(&b));
  }
  for (int s = 0; s < 2; s++) FMMCallLogged(FMM_EVENT_PARTITION, KeepPoints(&b, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDomainGet(FMMCloud cloud, const FMMDomainInput *input, FMMDomain *result)
{
  FMMDomain domain = cloud->domains;

  PetscFunctionBegin;
  while (domain && (domain->leaf_size != input->leaf_size || domain->widest_leaf != input->widest_leaf ||
                    (domain->tree.root.hilbert != input->hilbert && !cloud->splitters)))
    domain = domain->next;
  if (!domain) {
    PetscCall(PetscNew(&domain));
    *domain = (struct _n_FMMDomain){.cloud = cloud, .next = cloud->domains, .leaf_size = input->leaf_size, .widest_leaf = input->widest_leaf};
    PetscCall(Build(domain, input));
    cloud->domains = domain;
    cloud->references++;
  }
  domain->references++;
  *result = domain;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMDomainDestroy(FMMDomain *handle)
{
  FMMDomain domain = *handle, *link;

  PetscFunctionBegin;
  *handle = NULL;
  if (!domain || --domain->references) PetscFunctionReturn(PETSC_SUCCESS);
  for (link = &domain->cloud->domains; *link != domain;) link = &(*link)->next;
  *link = domain->next;
  for (int s = 0; s < (domain->cloud->same ? 1 : 2); s++) {
    PetscCall(FMMBufferDestroy(&domain->x[s]));
    PetscCall(PetscSFDestroy(&domain->scatter[s]));
  }
  PetscCall(FMMBufferDestroy(&domain->splitters));
  PetscCall(FMMTreeClear(&domain->tree));
  PetscCall(FMMCloudDestroy(&domain->cloud));
  PetscCall(PetscFree(domain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

double FMMDomainBytes(FMMDomain domain)
{
  const double point = (double)(domain->cloud->dim * sizeof(double));
  double       bytes = FMMArrayBytes(&domain->tree.boxes);

  for (int s = 0; s < (domain->cloud->same ? 1 : 2); s++)
    bytes += point * (double)domain->cloud->n[s] + (point + sizeof(PetscSFNode) + 3 * sizeof(PetscInt)) * (double)domain->n[s];
  return bytes;
}
