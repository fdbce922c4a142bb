/* One frame of a LAMMPS dump, of the style atom or custom. */
#include "io/points/reader.h"

/* Positions as fractions of the cell. */
#define SCALED "xs ys zs xsu ysu zsu"

/* The next line that is not empty, which must be this many numbers. */
static PetscErrorCode ReadNumbers(FMMPointReader *r, int n, double values[])
{
  PetscBool found;

  PetscFunctionBegin;
  do {
    PetscCall(FMMLinesNext(&r->lines, &found));
    FMMLinesCheck(&r->lines, found, "the file ends within an item: it is truncated");
    FMMFieldsSplit(r->lines.line, ' ', &r->fields);
  } while (!r->fields.n);
  for (int k = 0; k < n; k++) {
    FMMLinesCheck(&r->lines, r->fields.n == n && FMMFieldToNumber(r->fields.at[k], &values[k]) && isfinite(values[k]),
                  "expected %d finite number%s", n, n > 1 ? "s" : "");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line for each axis: the bounds of the box around the cell, and a tilt if the cell is sheared. */
static PetscErrorCode ReadBounds(FMMPointReader *r, PetscBool sheared)
{
  double line[3][3] = {{0}};

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) PetscCall(ReadNumbers(r, sheared ? 3 : 2, line[d]));
  const double xy       = line[0][2];
  const double xz       = line[1][2];
  const double yz       = line[2][2];
  const double below[3] = {PetscMin(xy, 0) + PetscMin(xz, 0), PetscMin(yz, 0), 0};
  const double above[3] = {PetscMax(xy, 0) + PetscMax(xz, 0), PetscMax(yz, 0), 0};

  for (int d = 0; d < 3; d++) {
    r->frame.origin[d] = line[d][0] - below[d];
    r->file.cell[d][d] = line[d][1] - above[d] - r->frame.origin[d];
  }
  r->file.cell[1][0] = xy;
  r->file.cell[2][0] = xz;
  r->file.cell[2][1] = yz;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line for each edge of a general cell, and a coordinate of its origin. */
static PetscErrorCode ReadEdges(FMMPointReader *r)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) {
    double line[4] = {0};

    PetscCall(ReadNumbers(r, 4, line));
    PetscCall(PetscArraycpy(r->file.cell[d], line, 3));
    r->frame.origin[d] = line[3];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ITEM: BOX BOUNDS, then "xy xz yz" or "abc origin" or neither, then the boundaries, which old versions leave out. */
static PetscErrorCode ReadBox(FMMPointReader *r)
{
  const int shape = FMMFieldFind(FMMField(&r->fields, 3), "xy abc");
  const int flags = shape < 0 ? 3 : 6 - shape;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++)
    r->file.periodic[d] = (PetscBool)(r->fields.n <= flags || FMMFieldFind(FMMField(&r->fields, flags + d), "pp") == 0);
  PetscCall(shape == 1 ? ReadEdges(r) : ReadBounds(r, (PetscBool)(shape == 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAtomsItem(FMMPointReader *r)
{
  FMMHeader *header = &r->header;
  int        scaled = 0;

  PetscFunctionBegin;
  FMMLinesCheck(&r->lines, r->frame.line, "the atoms come before ITEM: NUMBER OF ATOMS");
  FMMHeaderFromFields(&r->fields, 2, ',', r->lines.number, header);
  FMMLinesCheck(&r->lines, header->n, "the atoms' columns have no names");
  for (FMMHeading *heading = header->at; heading < header->at + header->n; heading++) {
    const int place = FMMFieldFind(heading->text, SCALED);

    if (place < 0) continue;
    heading->column = FMM_COLUMN_X + place % 3;
    heading->rank   = -place / 3;
  }
  PetscCall(FMMColumnsFromHeader(r));
  for (int d = 0; d < r->dim; d++) scaled += FMMFieldFind(r->file.name[d], SCALED) >= 0;
  FMMLinesCheck(&r->lines, !scaled || scaled == r->dim, "some coordinates are scaled and some are not");
  FMMLinesCheck(&r->lines, !scaled || r->file.cell[0][0] || r->file.cell[0][1] || r->file.cell[0][2],
                "the coordinates are scaled, but no ITEM: BOX BOUNDS gives the cell");
  r->frame.scaled = (PetscBool)(scaled > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadItem(FMMPointReader *r)
{
  const char *item = FMMField(&r->fields, 1);
  PetscBool   found;

  PetscFunctionBegin;
  FMMLinesCheck(&r->lines, !r->nfields, "a second frame; keep one in the file");
  if (FMMFieldFind(item, "TIMESTEP TIME UNITS") >= 0) {
    do {
      PetscCall(FMMLinesNext(&r->lines, &found));
    } while (found && !r->lines.line[strspn(r->lines.line, " \t")]);
  } else if (FMMFieldFind(item, "NUMBER") == 0 && FMMFieldFind(FMMField(&r->fields, 3), "ATOMS") == 0) {
    PetscCall(ReadNumbers(r, 1, &r->frame.count));
    r->frame.line    = r->lines.number;
    r->frame.binding = PETSC_TRUE;
  } else if (FMMFieldFind(item, "BOX") == 0) {
    PetscCall(ReadBox(r));
  } else {
    FMMLinesCheck(&r->lines, FMMFieldFind(item, "ATOMS") == 0, "%.60s is not an item of a dump of atoms",
                  r->lines.line);
    PetscCall(ReadAtomsItem(r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unscale(const FMMPointReader *r, double x[3])
{
  const double fractions[3] = {x[0], x[1], x[2]};

  PetscFunctionBegin;
  for (int d = 0; d < r->dim; d++) {
    x[d] = r->frame.origin[d];
    for (int edge = 0; edge < 3; edge++) x[d] += fractions[edge] * r->file.cell[edge][d];
    FMMLinesCheck(&r->lines, isfinite(x[d]), "the position is not finite");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLine(FMMPointReader *r, double row[], PetscBool *is_row)
{
  PetscFunctionBegin;
  *is_row = PETSC_FALSE;
  FMMFieldsSplit(r->lines.line, ' ', &r->fields);
  if (!r->fields.n || r->fields.at[0][0] == '#') PetscFunctionReturn(PETSC_SUCCESS);
  if (FMMFieldFind(r->fields.at[0], "ITEM:") == 0) {
    PetscCall(ReadItem(r));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  FMMLinesCheck(&r->lines, r->nfields, "expected an ITEM:, found \"%.40s\"", r->fields.at[0]);
  PetscCall(FMMFrameCheckRow(r));
  PetscCall(FMMPointReaderRow(r, row));
  if (r->frame.scaled) PetscCall(Unscale(r, &row[FMM_COLUMN_X]));
  *is_row = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

const FMMPointFormat FMMLAMMPSFormat = {ReadLine, NULL};
