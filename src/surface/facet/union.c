/*
  The surface of the bodies' union. Facets are cut where they meet those of another part, so that each piece lies
  wholly inside that part, outside it or on it. A ray from the piece then tells which, by how often it crosses the part.
*/
#include "surface/facet/skin.h"
#include "surface/mesh/sets.h"

/* Facets touch if they are closer than this fraction of the whole: what rounding to single precision leaves. */
#define CONTACT 3e-7
/* In such distances: how far beside a facet its two sides are looked at. */
#define BESIDE 4

typedef struct {
  FMMSkin         *skin;
  FMMFacets        given, pieces;
  FMMFacetTree     tree;
  const PetscBool *walls;
  double           tolerance;
  PetscBool        manifold;
  PetscBool        hollow; /* whether what is inside closed parts must stay */
  PetscInt        *found, *touching;
  PetscBool       *odd;      /* by part: work space of the rays, false between them */
  PetscBool       *doubtful; /* by part: whether it has two-sided facets or crosses itself */
  PetscBool       *compound; /* by body: whether it has several parts */
} Union;

/* The facets that a ray from x crosses, of closed parts. Returns their number; odd[] marks the parts around x. */
static PetscInt Cast(Union *u, const double x[3])
{
  const PetscInt hits = FMMFacetTreeShoot(&u->tree, x, u->found);
  PetscInt       n    = 0;

  for (PetscInt k = 0; k < hits; k++) {
    const FMMFacet *f = &u->given.at[u->found[k]];

    if (f->two_sided) continue;
    u->odd[f->part] = (PetscBool)!u->odd[f->part];
    u->found[n++]   = u->found[k];
  }
  return n;
}

typedef enum {
  OWN_PART,
  OTHER_PART,
  OTHER_BODY
} Whose;

/* A facet of a closed part around the point at this height over f's centre, or NULL. */
static const FMMFacet *Enclosure(Union *u, const FMMFacet *f, double height, Whose whose)
{
  const FMMFacet *around = NULL;
  double          x[3];

  for (int d = 0; d < 3; d++) x[d] = f->center[d] + height * f->normal[d];
  const PetscInt n = Cast(u, x);

  for (PetscInt k = 0; k < n; k++) {
    const FMMFacet *hit   = &u->given.at[u->found[k]];
    const PetscBool other = (PetscBool)(whose == OTHER_BODY ? hit->body != f->body : hit->part != f->part);

    if (u->odd[hit->part] && other == (whose != OWN_PART)) around = hit;
  }
  for (PetscInt k = 0; k < n; k++) u->odd[u->given.at[u->found[k]].part] = PETSC_FALSE;
  return around;
}

static PetscBool IsInside(Union *u, const FMMFacet *f, Whose whose)
{
  const double height = BESIDE * u->tolerance;

  return (PetscBool)(Enclosure(u, f, height, whose) && (!f->two_sided || Enclosure(u, f, -height, whose)));
}

/* A part whose walls are not where they should be crosses itself. All its facets are then taken as sheets. */
static void CheckWalls(Union *u)
{
  for (PetscInt i = 0; i < u->given.n; i++) {
    const FMMFacet *f = &u->given.at[i];

    if (u->walls[i] && !IsInside(u, f, OWN_PART)) u->doubtful[f->part] = PETSC_TRUE;
  }
  for (PetscInt i = 0; i < u->given.n; i++) {
    if (u->doubtful[u->given.at[i].part]) u->given.at[i].two_sided = PETSC_TRUE;
  }
}

/* Fills touching[]. Within a part, only sheets of a mesh that is no manifold can overlap. */
static PetscInt FindContacts(Union *u, PetscInt i)
{
  const FMMFacet *f      = &u->given.at[i];
  const FMMBounds bounds = FMMFacetBounds(f);
  const PetscInt  count  = FMMFacetTreeSearch(&u->tree, &bounds, u->tolerance, u->found);
  PetscInt        n      = 0;

  for (PetscInt k = 0; k < count; k++) {
    const FMMFacet *other = &u->given.at[u->found[k]];

    if (other == f || (other->part == f->part && (u->manifold || !f->two_sided || u->walls[i]))) continue;
    if (FMMFacetsTouch(f, other, u->tolerance)) u->touching[n++] = u->found[k];
  }
  return n;
}

/* A point of the smaller facet near the other's plane. */
static void ContactPlace(const FMMFacet *a, const FMMFacet *b, double place[3])
{
  const FMMFacet *small = a->area < b->area ? a : b;
  const FMMFacet *large = a->area < b->area ? b : a;
  double          best  = INFINITY;

  for (int k = 0; k < 4; k++) {
    const double from = FMMFacetHeight(large, small->x[k]);
    const double to   = FMMFacetHeight(large, small->x[(k + 1) % 4]);
    const double t    = from * to < 0 ? from / (from - to) : 0;
    double       x[3];

    for (int d = 0; d < 3; d++) x[d] = small->x[k][d] + t * (small->x[(k + 1) % 4][d] - small->x[k][d]);
    const double miss = fabs(FMMFacetHeight(large, x)) + 1e-3 * Distance3(x, large->center);

    if (miss < best) Copy3(x, place);
    best = PetscMin(best, miss);
  }
}

static void NoteContact(Union *u, const FMMFacet *a, const FMMFacet *b)
{
  FMMSkinReport *report = &u->skin->report;

  if (!FMMSetsUnite(u->skin->owners, a->body, b->body) || report->contacts.count++) return;
  report->contacts.bodies[0] = PetscMin(a->body, b->body);
  report->contacts.bodies[1] = PetscMax(a->body, b->body);
  ContactPlace(a, b, report->contacts.place);
}

/* Joins the bodies that touch, and numbers what results in the order of their first members. */
static PetscErrorCode JoinBodies(Union *u, PetscInt nparts)
{
  FMMSkin       *skin = u->skin;
  const PetscInt n    = skin->report.nbodies;
  PetscInt      *first, *numbers;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(nparts, &first, n, &numbers));
  for (PetscInt p = 0; p < nparts; p++) first[p] = -1;
  for (PetscInt i = 0; i < u->given.n; i++) {
    const FMMFacet *f     = &u->given.at[i];
    const PetscInt  count = FindContacts(u, i);

    if (first[f->part] < 0) first[f->part] = i;
    if (u->given.at[first[f->part]].body != f->body) NoteContact(u, &u->given.at[first[f->part]], f);
    for (PetscInt k = 0; k < count; k++) NoteContact(u, f, &u->given.at[u->touching[k]]);
  }
  skin->report.nbodies = 0;
  for (PetscInt b = 0; b < n; b++) {
    const PetscInt root = FMMSetsFind(skin->owners, b);

    numbers[b] = root == b ? skin->report.nbodies++ : numbers[root];
  }
  PetscCall(PetscArraycpy(skin->owners, numbers, n));
  PetscCall(PetscArrayzero(numbers, n));
  for (PetscInt i = 0; i < u->given.n; i++) u->given.at[i].body = skin->owners[u->given.at[i].body];
  for (PetscInt p = 0; p < nparts; p++) {
    if (first[p] >= 0 && numbers[u->given.at[first[p]].body]++) u->compound[u->given.at[first[p]].body] = PETSC_TRUE;
  }
  PetscCall(PetscFree2(first, numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Bodies no longer touch, so one facet tells for a whole part. A body is hidden if all its parts are. */
static PetscErrorCode FindHidden(Union *u, PetscInt nparts, PetscBool interior)
{
  FMMSkinBody *bodies = u->skin->bodies;
  PetscBool   *seen;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(nparts, &seen));
  for (PetscInt b = 0; b < u->skin->report.nbodies; b++) bodies[b].hidden = (PetscBool)!interior;
  for (const FMMFacet *f = u->given.at; f < u->given.at + u->given.n; f++) {
    if (seen[f->part]) continue;
    seen[f->part] = PETSC_TRUE;
    if (!Enclosure(u, f, 0, OTHER_BODY)) bodies[f->body].hidden = PETSC_FALSE;
    else if (interior) u->hollow = PETSC_TRUE;
  }
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsInPlane(const Union *u, const FMMFacet *a, const FMMFacet *b)
{
  const FMMFacet *small = a->area < b->area ? a : b;
  const FMMFacet *large = a->area < b->area ? b : a;
  double          distances[4], range[2];

  FMMFacetDistances(small, large->center, large->normal, distances, range);
  return (PetscBool)(range[0] >= -2 * u->tolerance && range[1] <= 2 * u->tolerance);
}

/* Cuts the pieces that touch the other facet by a plane. */
static PetscErrorCode CutPieces(Union *u, const FMMFacet *other, const double point[3], const double normal[3])
{
  const PetscInt end = u->pieces.n;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < end; i++) {
    FMMFacet cut[FMM_MAX_CUT_PIECES];
    double   distances[4], range[2];

    FMMFacetDistances(&u->pieces.at[i], point, normal, distances, range);
    if (range[0] >= -2 * u->tolerance || range[1] <= 2 * u->tolerance) continue;
    if (!FMMFacetsTouch(&u->pieces.at[i], other, u->tolerance)) continue;
    const int n = FMMFacetCut(&u->pieces.at[i], distances, 2 * u->tolerance, cut);

    u->pieces.at[i] = cut[0];
    for (int k = 1; k < n; k++) FMMArrayPush(&u->pieces, cut[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of two facets in one place, that of a closed body stays, or else the first. */
static PetscBool Outranks(const Union *u, PetscInt j, PetscInt i)
{
  const FMMFacet *mine = &u->given.at[i], *other = &u->given.at[j];

  if (u->walls[j] && !u->hollow && !u->doubtful[other->part]) return PETSC_FALSE;
  if (!IsInPlane(u, mine, other)) return PETSC_FALSE;
  return (PetscBool)(other->two_sided != mine->two_sided ? !other->two_sided : j < i);
}

/* A closed part's outline in the plane is also where its other facets meet the plane, so those make the cuts. */
static PetscErrorCode Trim(Union *u, PetscInt i)
{
  const FMMFacet *f     = &u->given.at[i];
  const PetscInt  count = u->compound[f->body] || !u->manifold ? FindContacts(u, i) : 0;

  PetscFunctionBegin;
  u->pieces.n = 0;
  FMMArrayPush(&u->pieces, *f);
  for (PetscInt k = 0; k < count; k++) {
    const FMMFacet *other = &u->given.at[u->touching[k]];

    if (!IsInPlane(u, f, other)) PetscCall(CutPieces(u, other, other->center, other->normal));
    if (!other->two_sided || !Outranks(u, u->touching[k], i)) continue;
    for (int side = 0; side < FMMFacetCorners(other); side++) {
      double outward[3];

      FMMFacetOutward(other, side, outward);
      PetscCall(CutPieces(u, other, other->x[side], outward));
    }
  }
  for (const FMMFacet *piece = u->pieces.at; piece < u->pieces.at + u->pieces.n; piece++) {
    PetscBool kept = (PetscBool)(u->hollow || !u->compound[f->body] || !IsInside(u, piece, OTHER_PART));

    for (PetscInt k = 0; k < count && kept; k++)
      kept = (PetscBool) !(Outranks(u, u->touching[k], i) &&
                           FMMFacetCovers(&u->given.at[u->touching[k]], piece->center, u->tolerance));
    if (kept) FMMArrayPush(&u->skin->facets, *piece);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unite(Union *u, PetscInt nparts, PetscBool interior)
{
  FMMSkin       *skin = u->skin;
  const PetscInt n    = u->given.n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(n + 1, &u->found, n, &u->touching, nparts, &u->odd, nparts, &u->doubtful, skin->report.nbodies,
                         &u->compound));
  PetscCall(FMMFacetTreeCreate(&u->given, NULL, &u->tree));
  u->tolerance = CONTACT * Distance3(u->tree.nodes[1].bounds.low, u->tree.nodes[1].bounds.high);
  CheckWalls(u);
  PetscCall(JoinBodies(u, nparts));
  PetscCall(FindHidden(u, nparts, interior));
  for (PetscInt i = 0; i < n; i++) {
    const FMMFacet *f = &u->given.at[i];

    if (u->walls[i] && !u->hollow && !u->doubtful[f->part]) skin->report.walls++;
    else PetscCall(Trim(u, i));
  }
  if (u->hollow) {
    for (PetscInt i = 0; i < skin->facets.n; i++) skin->facets.at[i].two_sided = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMSkinUnite(FMMSkin *skin, PetscInt nparts, const PetscBool walls[], PetscBool interior,
                            PetscBool manifold)
{
  Union u = {.skin = skin, .given = skin->facets, .walls = walls, .manifold = manifold};

  PetscFunctionBegin;
  skin->facets                = (FMMFacets){0};
  const PetscErrorCode status = Unite(&u, nparts, interior);

  PetscCall(FMMFacetTreeDestroy(&u.tree));
  PetscCall(PetscFree5(u.found, u.touching, u.odd, u.doubtful, u.compound));
  PetscCall(PetscFree(u.pieces.at));
  PetscCall(PetscFree(u.given.at));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
