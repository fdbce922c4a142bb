// run: 1,3 -malloc_dump
/* Files of points as other programs write them: each gives the same four charges, or a message with the cause. */
#include <petscfmmio.h>
#include "bie_check.h"
#include "support/bytes.h"
#include "support/warnings.h"

#define N 4
static const double charges[N][4] = {{0, 0, 0, 1}, {1.5, 0.25, 0, -2}, {0, 2, 0.5, 0.5}, {-1.25, 1, 3, 0.75}};

/* Those charges as lines: what comes before each, and what goes between its numbers. */
#define ROWS(a, b, c, d, s) \
  a "0.0" s "0.0" s "0.0" s "1.0\n" b "1.5" s "0.25" s "0.0" s "-2.0\n" c "0.0" s "2.0" s "0.5" s "0.5\n" d "-1.25" s \
    "1.0" s "3.0" s "0.75\n"
#define CSV      ROWS("", "", "", "", ",")
#define TXT      ROWS("", "", "", "", " ")
#define LABELLED ROWS("a,", "b,", "c,", "d,", ",")
#define ELEMENTS ROWS("Na ", "O ", "H ", "C ", " ")
#define BODIES   "1 0 0 0 9 9 9\n-2 1.5 0.25 0 9 9 9\n0.5 0 2 0.5 9 9 9\n0.75 -1.25 1 3 9 9 9\n"
#define BOTH     "0,0,0,9,1\n1.5,0.25,0,9,-2\n0,2,0.5,9,0.5\n-1.25,1,3,9,0.75\n"
#define DUMP(box, columns) \
  "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS " box "ITEM: ATOMS " columns "\n"
#define BOX                    "pp pp ff\n-2 2\n0 4\n0 8\n"
#define ATOM(residue, numbers) "ATOM      1  CA  " residue "    " numbers "\n"
#define ALA                    "ALA A   1"
#define THREE_ATOMS \
  ATOM(ALA, "   0.000   0.000   0.000  1.0000 1.7000") \
  ATOM(ALA, "   1.500   0.250   0.000 -2.0000 1.7000") ATOM(ALA, "   0.000   2.000   0.500  0.5000 1.7000")
#define LAST_ATOM "  -1.250   1.000   3.000  0.7500 1.7000"
#define SWAPPED \
  "ATOM 1 N A 1 0.0 0.0 0.0 1.5 1.0\nATOM 2 N A 1 1.5 .25 0.0 1.5 -2.0\nATOM 3 N A 1 0.0 2.0 0.5 1.5 0.5\nATOM 4 N A 1 -1.25 1.0 3.0 1.5 0.75\n"

typedef struct {
  const char *title, *ending, *text;
  const char *columns;
  const char *words; /* of the note, or of the refusal */
  double      shift; /* of all coordinates */
} Case;

static const Case readable[] = {
  {"pandas' header", "csv", "0,1,2,3\n" CSV, .words = "numbers the columns"},
  {"pandas' header and index", "csv", ",0,1,2,3\n" ROWS("0,", "1,", "2,", "3,", ","), .words = "numbers the columns"},
  {"pandas' index saved twice", "csv", ",Unnamed: 0,0,1,2,3\n" ROWS("0,0,", "1,1,", "2,2,", "3,3,", ","),
   .words = "numbers"},
  {"pandas between blanks", "txt", " 0 1 2 3\n" ROWS("0 ", "1 ", "2 ", "3 ", " "), .words = "numbers the columns"},
  {"pandas' index under names", "csv", ",x,y,z,q\n" ROWS("7,", "1,", "5,", "3,", ","), .shift = 0},
  {"R's write.table", "txt", "\"x\" \"y\" \"z\" \"q\"\n" ROWS("\"1\" ", "\"7\" ", "\"a b\" ", "\"4\" ", " "),
   .shift = 0},
  {"the same without quotes", "txt", "x y z q\n" ROWS("1 ", "2 ", "3 ", "4 ", " "), .shift = 0},
  {"the same of a matrix", "txt", "\"V1\" \"V2\" \"V3\" \"V4\"\n" ROWS("\"1\" ", "\"2\" ", "\"3\" ", "\"4\" ", " "),
   .words = "numbers"},
  {"the same without a header", "txt", ROWS("\"1\" ", "\"2\" ", "\"3\" ", "\"4\" ", " "), .shift = 0},
  {"R's write.csv of a matrix", "csv",
   "\"\",\"V1\",\"V2\",\"V3\",\"V4\"\n" ROWS("\"1\",", "\"2\",", "\"3\",", "\"4\",", ","), .words = "numbers"},
  {"names with units", "txt", "charge_e x/nm y.nm Z_NM x_err q_old a\n" BODIES, .shift = 0},
  {"units beyond ASCII", "txt", "# Q_C x_\xc2\xb5m y_\xb5m z_\xc2\xb5m a b c\n" BODIES, .shift = 0},
  {"units between blanks", "txt", "name x (m) y (m) z (m) q (C)\n" ELEMENTS, .shift = 0},
  {"a row of units", "csv", "x,y,z,q\nm,m,m,C\n" CSV, .shift = 0},
  {"masses and velocities", "txt", "m x y z vx vy vz\n" BODIES, .shift = 0},
  {"the same without a header", "txt", BODIES, .columns = "q,x,y,z"},
  {"a mass and a charge", "csv", "x,y,z,mass,charge\n" BOTH, .words = "q is the column charge, not mass"},
  {"a column picked by name", "csv", "x,y,z,charge,mass\n" BOTH, .columns = "mass,x,y,z"},
  {"a column passed over", "csv", "a,b,c,d,e\n" BOTH, .columns = "x,y,z,_,q"},
  {"a label in quotes", "csv", "name,x,y,z,q\n" ROWS("a,", "\"#2\",", "# b,1,1,1,1\nc,", "SD,", ","), .shift = 0},
  {"a row that is commented out", "csv", "x,y,z,q\n#1,1,1,1\n" CSV "#2,2,2,2\n", .shift = 0},
  {"a count above the rows", "xyz", "4\n" TXT, .shift = 0},
  {"XYZ with charges", "xyz", "4\ni = 0, time = 0.5, E = -5.0\n" ELEMENTS, .shift = 0},
  {"XYZ with an empty title and types", "xyz", "4\n\n" ROWS("11 ", "8 ", "1 ", "6 ", " "), .shift = 0},
  {"XYZ without elements", "xyz", "4\ntitle\n" TXT, .shift = 0},
  {"XYZ whose title is a header", "xyz", "4\nq x y z a b c\n" BODIES, .shift = 0},
  {"extended XYZ", "txt",
   "4\nnote=\"Lattice=1\" properties = Z:I:1:a:S:2:pos:R:3:initial_charges:R:1\n" ROWS("1 a b ", "2 a b ", "3 a b ",
                                                                                       "4 a b ", " "),
   .shift = 0},
  {"a LAMMPS dump", "dump", "ITEM: UNITS\nreal\n" DUMP(BOX, "element xu yu zu q") ELEMENTS, .shift = 0},
  {"scaled positions", "dump",
   DUMP(BOX, "q xs ys zs") "1 0.5 0 0\n-2 0.875 0.0625 0\n0.5 0.5 0.5 0.0625\n0.75 0.1875 0.25 0.375\n", .shift = 0},
  {"a sheared cell", "dump",
   DUMP("xy xz yz pp pp pp\n-1 2 1\n0 2 -1\n0 1 1\n",
        "q xs ys zs") "1 0 0 0\n-2 1.25 0.25 0\n0.5 -1 1.5 0.5\n0.75 3.75 -2 3\n",
   .shift = 0},
  {"a general cell", "dump", DUMP("abc origin pp pp pp\n0 1 0 1\n0 0 1 1\n1 0 0 1\n", "q zs xs ys a b c") BODIES,
   .shift = 1},
  {"odd residues", "pqr", THREE_ATOMS ATOM("###    -7", LAST_ATOM "  SEG  N1+ # last"), .shift = 0},
  {"other records", "txt",
   "REMARK   1 1.0 2.0 3.0\nCRYST1 9.000 9.000 9.000 90.00\n" THREE_ATOMS ATOM("1PE A1000",
                                                                               LAST_ATOM) "CONECT 1 2 3 4 5\nEND\n",
   .shift = 0},
  {"columns that touch", "pqr",
   ATOM(ALA, "1000.0001000.0001000.000  1.000010.0000") ATOM(ALA, "1001.5001000.2501000.000 -2.0000 1.7000")
     ATOM(ALA, "1000.0001002.0001000.500  0.5000 1.7000") ATOM(ALA, " 998.7501001.0001003.000  0.7500 1.7000"),
   .shift = 1000},
  {"radius before charge", "pqr", SWAPPED, .columns = "x,y,z,radius,q"},
};

static const Case refused[] = {
  {"pandas' header, or a point", "csv", "0,1,2,3\n1,0,0,1\n",
   .words = "line 1: this row may be pandas' header or a point"},
  {"an index without a header", "csv", ROWS("0,", "1,", "2,", "3,", ","), .words = "with -columns"},
  {"a field that no name heads", "txt", "x y z q\n1 0 0 1 7\n5 1 0 1 7\n",
   .words = "line 3: the rows have a field more"},
  {"unknown names", "csv", "ladung,ost,nord,hoch\n" CSV, .words = "line 1: the header has no names that are known"},
  {"the same between blanks", "txt", "c a1 a2 b\n" TXT, .words = "line 1: the header has no names that are known"},
  {"two units", "csv", "x_nm,y_nm,z_m,q\n" CSV, .words = "both nm and m"},
  {"a label or a comment", "csv", "name,x,y,z,q\n" ROWS("a,", "#2,", "c,", "d,", ","),
   .words = "line 3: this may be a comment"},
  {"the same in the first row", "txt", "name x y z q\n" ROWS("%1 ", "b ", "c ", "d ", " "),
   .words = "line 2: this may be a comment"},
  {"labelled means", "csv", "name,x,y,z,q\n" LABELLED "Mean,1,1,1,1\n", .words = "line 6: a row of totals or means"},
  {"another statistic", "csv", "name,x,y,z,q\n" LABELLED "Std. dev.,1,1,1,1\n", .words = "line 6: a row of means"},
  {"rounded means", "csv", CSV "0.06,0.81,0.88,0.06\n", .words = "line 5: the last row holds the means"},
  {"totals without a label", "csv", "name,x,y,z,q\n" LABELLED ",0.25,3.25,3.5,0.25\n",
   .words = "line 6: the last row holds the totals"},
  {"too long a list", "txt", TXT, .columns = "_,x,y,z,q", .words = "names 5 columns"},
  {"a list with a repeat", "txt", TXT, .columns = "x,y,z,z", .words = "column z twice"},
  {"a list without z", "txt", TXT, .columns = "x,y,zz,q", .words = "no column z"},
  {"XYZ with types", "xyz", "2\nframe 0\n1 0.0 0.0 0.0\n8 1.5 0.0 0.0\n",
   .words = "line 3: the file is shaped like XYZ"},
  {"the same under another name", "txt", "2\n\n1 0 0 0 1 1 1\n8 1.5 0 0 1 1 1\n", .words = "shaped like XYZ"},
  {"XYZ without charges", "xyz", "1\n\nNa 0 0 0\n", .words = "no charge"},
  {"XYZ that is cut", "xyz", "5\n\n" ELEMENTS, .words = "line 1: the file claims 5 atoms, but has 4"},
  {"two frames of XYZ", "xyz", "4\n\n" ELEMENTS "4\n\n" ELEMENTS, .words = "line 7: more than the 4 atoms"},
  {"a damaged cell", "xyz", "4\nLattice=\"1 2 3\"\n" ELEMENTS, .words = "line 2: Lattice"},
  {"two frames of a dump", "dump", DUMP(BOX, "x y z q") TXT DUMP(BOX, "x y z q") TXT,
   .words = "line 14: a second frame"},
  {"a dump that is cut", "dump", DUMP(BOX, "x y z q") "0 0 0 1\n", .words = "claims 4 atoms, but has 1"},
  {"a dump of bonds", "dump", "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ENTRIES\n",
   .words = "line 3: ITEM: NUMBER OF ENTRIES"},
  {"a misspelt record", "pqr", THREE_ATOMS "HETAM     4  CA  ALA     4    " LAST_ATOM "\n",
   .words = "line 4: the record \"HETAM\""},
  {"a record without a name", "pqr", THREE_ATOMS "4 CA ALA 4 1 1 3 1 2\n", .words = "line 4: the record \"4\""},
  {"a lost line end", "pqr", "ATOM 1 N A 1 0.0 0.0 0.0 1.0 1.5 " THREE_ATOMS, .words = "line 1: two atoms"},
  {"radius before charge", "pqr", SWAPPED, .words = "line 2: a radius is negative"},
  {"a PDB file", "pqr",
   ATOM(ALA, "   0.000   0.000   0.000  1.00 21.00           C") ATOM(ALA, "   1.000   0.000   0.000  0.50100.00"),
   .words = "is a PDB file"},
  {"one without temperatures", "pqr", ATOM(ALA, "   0.000   0.000   0.000  1.00  0.00"), .words = "is a PDB file"},
};

/* Files that are read, and how many warnings they get. */
static const struct {
  const char *title, *ending, *text, *columns;
  int         points, warnings;
} doubtful[] = {
  {"a set that ends with its centre", "txt", "2 0 0 1\n4 0 0 1\n3 1 0 1\n3 -1 0 1\n3 0 0 1\n", NULL, 5, 1},
  {"a first column that counts the rows", "txt", "0 5 0 1\n1 0 7 1\n2 0 0 1\n3 1 1 1\n", NULL, 4, 1},
  {"a title of four words", "txt", "Four points of water\n" TXT, NULL, 4, 1},
  {"pandas' header with decimals", "csv", "0.0,1.0,2.0,3.0\n" CSV, NULL, 5, 1},
  {"the point 0,1,2,3, with a list", "csv", "0,1,2,3\n1,0,0,1\n", "x,y,z,q", 2, 0},
  {"whole coordinates in XYZ, with a list", "xyz", "2\n\n1 0 0 1\n2 0 0 1\n", "x,y,z,q", 2, 0},
  {"a lone ion in a PDB file's columns", "pqr", ATOM(ALA, "   0.000   0.000   0.000  1.00  3.00"), NULL, 1, 0},
};

static PetscErrorCode Read(const Bytes *bytes, const char ending[], const char columns[], PetscFMMTable *table)
{
  const char *path;

  PetscFunctionBeginUser;
  PetscCall(BytesSave(bytes, ending, &path));
  PetscCall(PetscFMMTableRead(PETSC_COMM_WORLD, path, 3, PETSC_FALSE, columns, table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Bytes *Text(const char text[])
{
  static Bytes bytes;

  bytes.size = 0;
  BytesPrintf(&bytes, "%s", text);
  return &bytes;
}

static PetscErrorCode CheckCharges(const Bytes *bytes, const Case *c)
{
  PetscFMMTable    table = NULL;
  const PetscReal *x, *q;
  const char      *notes;
  PetscInt         n, total, end;
  int              ok, warnings;

  PetscFunctionBeginUser;
  PetscCall(CatchWarnings());
  PetscCall(CatchErrors());
  ok = !Read(bytes, c->ending, c->columns, &table);
  PetscCall(PetscPopErrorHandler());
  PetscCall(CountWarnings("", &warnings));
  if (!ok) {
    PetscCall(Check(ok, "reads %s: %s", c->title, CaughtMessage()));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscFMMTableGetSizes(table, &n, &total));
  PetscCall(PetscFMMTableGetValues(table, PETSC_FMM_QUANTITY_POSITION, &x));
  PetscCall(PetscFMMTableGetValues(table, PETSC_FMM_QUANTITY_CHARGE, &q));
  PetscCall(PetscFMMTableGetNotes(table, &notes));
  PetscCallMPI(MPI_Scan(&n, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  ok = total == N && q && !warnings && (c->words ? strstr(notes, c->words) != NULL : !*notes);
  for (PetscInt i = 0; i < n && ok; i++) {
    const double *exact = charges[end - n + i];

    for (int d = 0; d < 3; d++) ok = ok && x[3 * i + d] == exact[d] + c->shift;
    ok = ok && q[i] == exact[3];
  }
  PetscCall(Check(ok, "reads %s", c->title));
  PetscCall(PetscFMMTableDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TextFiles(void)
{
  PetscFMMTable table;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(readable); k++)
    PetscCall(CheckCharges(Text(readable[k].text), &readable[k]));
  for (const Case *c = refused; c < refused + PETSC_STATIC_ARRAY_LENGTH(refused); c++) {
    REFUSED(Read(Text(c->text), c->ending, c->columns, &table), c->words);
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(doubtful); k++) {
    PetscInt total;
    int      warnings;

    PetscCall(CatchWarnings());
    PetscCall(Read(Text(doubtful[k].text), doubtful[k].ending, doubtful[k].columns, &table));
    PetscCall(CountWarnings("", &warnings));
    PetscCall(PetscFMMTableGetSizes(table, NULL, &total));
    PetscCall(Check(total == doubtful[k].points && warnings == doubtful[k].warnings, "%s: %d points, %d warnings",
                    doubtful[k].title, (int)total, warnings));
    PetscCall(PetscFMMTableDestroy(&table));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Characters of every length, on both sides of the end of a block that the reader decodes at once. */
static PetscErrorCode Encodings(void)
{
  static const Case minus = {"a typeset minus anywhere in a block", "txt", NULL, .shift = 0};

  PetscFunctionBeginUser;
  for (int padding = 16356; padding < 16362; padding++) {
    Bytes bytes = {0};

    BytesPrintf(&bytes,
                "#%*s\r\n0 0 0 1\n1.5 0.25 0 \xe2\x88\x92"
                "2\n0 2 0.5 0.5\n-1.25 1 3 0.75",
                padding, "");
    PetscCall(CheckCharges(&bytes, &minus));
  }
  for (const char *const *unit = (const char *[]){"<u2", ">u2", "<u4", ">u4", NULL}; *unit; unit++) {
    Bytes bytes = {0};

    for (const char *c = TXT; *c; c++) BytesAddNumber(&bytes, *unit, *c == '-' ? 0x2212 : *c);
    PetscCall(CheckCharges(&bytes, &(Case){*unit, "txt", NULL, .shift = 0}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCell(const char text[], const double edges[9], const char flags[])
{
  PetscFMMTable table;
  PetscReal     vectors[9];
  PetscBool     periodic[3];
  int           ok = 1;

  PetscFunctionBeginUser;
  PetscCall(Read(Text(text), "txt", NULL, &table));
  PetscCall(PetscFMMTableGetCell(table, vectors, periodic));
  for (int k = 0; k < 9; k++) ok = ok && vectors[k] == edges[k] && periodic[k / 3] == (flags[k / 3] == 'T');
  PetscCall(Check(ok, "keeps a cell that is periodic as %s", flags));
  PetscCall(PetscFMMTableDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cells(void)
{
  static const double sheared[9] = {4, 0, 0, 1, 5, 0, -2, 3, 6};

  PetscFunctionBeginUser;
  PetscCall(CheckCell(TXT, (double[9]){0}, "FFF"));
  PetscCall(CheckCell("4\nLattice=\"4 0 0 1 5 0 -2 3 6\"\n" ELEMENTS, sheared, "TTT"));
  PetscCall(CheckCell("4\npbc=[T, False, T] Lattice=[[4,0,0],[1,5,0],[-2,3,6]]\n" ELEMENTS, sheared, "TFT"));
  PetscCall(CheckCell(DUMP("xy xz yz fs pp pp\n-2 5 1\n0 8 -2\n0 6 3\n", "x y z q") TXT, sheared, "FTT"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void BeginArray(Bytes *bytes, int version, const char description[], const char order[], const char shape[])
{
  Bytes header = {0};

  BytesPrintf(&header, "{'descr': %s, 'fortran_order': %s, 'shape': %s, }  \n", description, order, shape);
  bytes->size = 0;
  BytesPrintf(bytes, "\x93NUMPY");
  BytesAddNumber(bytes, "<u2", version);
  BytesAddNumber(bytes, version == 1 ? "<u2" : "<u4", (double)header.size);
  BytesAdd(bytes, header.size, header.at);
}

static PetscErrorCode Arrays(void)
{
  PetscFMMTable table;
  Bytes         bytes;

  PetscFunctionBeginUser;
  BeginArray(&bytes, 2, "'>f4'", "True", "(4, 4)");
  for (int k = 0; k < 4 * N; k++) BytesAddNumber(&bytes, ">f4", charges[k % N][k / N]);
  PetscCall(CheckCharges(&bytes, &(Case){"an array by columns", "npy", NULL, .shift = 0}));
  BeginArray(&bytes, 3, "[('charge', '<f4'), ('name', '<U1'), ('pos', '<f8', (3,))]", "False", "(4,)");
  for (int i = 0; i < N; i++) {
    BytesAddNumber(&bytes, "<f4", charges[i][3]);
    BytesAddNumber(&bytes, "<u4", 'H');
    for (int d = 0; d < 3; d++) BytesAddNumber(&bytes, "<f8", charges[i][d]);
  }
  PetscCall(CheckCharges(&bytes, &(Case){"an array of records", "npy", NULL, .shift = 0}));
  BeginArray(&bytes, 1, "'<f8'", "False", "(4, 4)");
  for (int k = 0; k < 4 * N; k++) BytesAddNumber(&bytes, "<f8", charges[k / 4][k % 4]);
  PetscCall(CheckCharges(&bytes, &(Case){"an array by rows, under any name", "bin", NULL, .shift = 0}));
  bytes.size--;
  REFUSED(Read(&bytes, "npy", NULL, &table), "truncated");
  bytes.size += 2;
  bytes.at[bytes.size - 1] = 0;
  REFUSED(Read(&bytes, "npy", NULL, &table), "more follows the array");
  BeginArray(&bytes, 1, "'<f8'", "True", "(2000000000, 4)");
  REFUSED(Read(&bytes, "npy", NULL, &table), "truncated");
  BeginArray(&bytes, 1, "'<f8'", "False", "(4, 50)");
  REFUSED(Read(&bytes, "npy", NULL, &table), "transpose");
  BeginArray(&bytes, 1, "'|O'", "False", "(4, 4)");
  REFUSED(Read(&bytes, "npy", NULL, &table), "the type |O is not supported");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(TextFiles());
  PetscCall(Encodings());
  PetscCall(Cells());
  PetscCall(Arrays());
  PetscCall(BytesSave(NULL, NULL, NULL));
  PetscCall(PetscFinalize());
  return 0;
}
