/* Reads the points of a file one by one, on one rank: what the formats share. */
#pragma once
#include "io/fields.h"
#include "io/number.h"

#define FMM_COLUMN_NAME_LENGTH 32
#define FMM_REMARKS_LENGTH     2048
/* How a message names the way out of a doubt. */
#define FMM_NAME_THE_COLUMNS "say which column is which with -columns"

/* The places in a row. In two dimensions each vector leaves its third unused. */
enum {
  FMM_COLUMN_X,
  FMM_COLUMN_Q = FMM_COLUMN_X + 3,
  FMM_COLUMN_Q_IM,
  FMM_COLUMN_F,
  FMM_COLUMN_NORMAL = FMM_COLUMN_F + 3,
  FMM_COLUMN_WEIGHT = FMM_COLUMN_NORMAL + 3,
  FMM_COLUMN_RADIUS,
  FMM_COLUMNS
};

/* What is known of a file besides its rows. Plain data. */
typedef struct {
  int       field[FMM_COLUMNS];                        /* where each column is in a row of the file, or -1 */
  char      name[FMM_COLUMNS][FMM_COLUMN_NAME_LENGTH]; /* what the file calls it, if anything */
  PetscBool guessed;                                   /* from the number of fields alone */
  double    cell[3][3];                                /* its edges, or zeros */
  PetscBool periodic[3];
  char      notes[FMM_REMARKS_LENGTH], warnings[FMM_REMARKS_LENGTH]; /* a line each */
} FMMPointFile;

/* A name in a header. */
typedef struct {
  char text[FMM_COLUMN_NAME_LENGTH];
  char unit[FMM_COLUMN_NAME_LENGTH];
  int  column; /* -1 if it means nothing to us */
  int  rank;   /* of two names for one column, the higher is taken */
} FMMHeading;

typedef struct {
  long       line; /* 0 for none */
  PetscBool  commented, quoted;
  char       separator;
  int        n;
  FMMHeading at[FMM_MAX_FIELDS];
} FMMHeader;

/* The least, the greatest and the sum of each column, over the rows so far. */
typedef struct {
  double low[FMM_COLUMNS], high[FMM_COLUMNS], sum[FMM_COLUMNS];
} FMMColumnTotals;

typedef struct FMMPointReader FMMPointReader;

/* A format of lines. The first function looks at lines.line; the second, which may be NULL, at the file as a whole. */
typedef struct {
  PetscErrorCode (*read_line)(FMMPointReader *, double row[], PetscBool *is_row);
  PetscErrorCode (*finish)(FMMPointReader *);
} FMMPointFormat;

/* delimited.c, and doubts.c for what only the whole table shows. */
typedef struct {
  FMMHeader above;     /* the latest line above the data, which may be a header whose names we do not know */
  long      numbered;  /* the line of a header 0,1,2,... that could be a point */
  PetscBool row_names; /* the first field has no heading, and must count the rows */
  double    first_value;
  /* Whether in all rows so far: */
  PetscBool first_is_whole, first_counts_rows, positions_have_decimals;
  PetscBool first_row_is_summary, first_row_is_labelled;
  long      last_number;
  char      last_line[FMM_MAX_LINE];
} FMMDelimitedState;

/* The count of atoms that XYZ files and LAMMPS dumps give. */
typedef struct {
  long      line; /* 0 for none */
  double    count;
  PetscBool binding; /* the rows must be that many */
  PetscBool titled;  /* the line after it is no row, as in XYZ */
  PetscBool scaled;  /* positions are fractions of the cell */
  double    origin[3];
} FMMFrameState;

typedef struct {
  int  nmodels;
  long two_decimals, pdb_columns; /* atoms whose last two numbers are written as a PDB file's are */
  long negative_radius;           /* the first line with one */
} FMMPQRState;

typedef struct {
  PetscBool     is_npy, by_columns;
  long          nrows;
  size_t        row_bytes, size;
  FMMNumberType type[FMM_MAX_FIELDS];
  PetscBool     big_endian[FMM_MAX_FIELDS], is_number[FMM_MAX_FIELDS];
  size_t        offset[FMM_MAX_FIELDS]; /* in a row */
  char         *data;                   /* one row, or all if they are stored by columns */
} FMMNumPyState;

struct FMMPointReader {
  int                   dim;
  PetscBool             targets; /* which have no densities */
  FMMHeader             request; /* the caller's list of columns; n is 0 without one */
  FMMLines              lines;
  FMMFields             fields;
  const FMMPointFormat *format;
  FMMHeader             header;
  char                  separator;
  int                   nfields; /* in a row; 0 until the columns are settled */
  long                  nrows;
  FMMColumnTotals       totals;
  long                  point_line, comma_line; /* the first lines with each decimal mark */
  PetscBool             comma_proven;           /* some comma cannot be a thousands separator */
  FMMPointFile          file;
  FMMDelimitedState     delimited;
  FMMFrameState         frame;
  FMMPQRState           pqr;
  FMMNumPyState         npy;
};

/* reader.c. `columns` may be NULL. A reader must be closed even if it failed to open. */
PETSC_INTERN PetscErrorCode FMMPointReaderOpen(const char path[], int dim, PetscBool targets, const char columns[],
                                               FMMPointReader *);
/* Columns that the file lacks are 0 in the row. reader->file is final once no more is found. */
PETSC_INTERN PetscErrorCode FMMPointReaderNext(FMMPointReader *, double row[FMM_COLUMNS], PetscBool *found);
PETSC_INTERN PetscErrorCode FMMPointReaderClose(FMMPointReader *);

/* For the formats: one column's number, and all columns' from reader->fields. */
PETSC_INTERN PetscErrorCode FMMPointReaderNumber(FMMPointReader *, const char field[], int column, double *);
PETSC_INTERN PetscErrorCode FMMPointReaderRow(FMMPointReader *, double row[]);
/* Adds a line to the notes or the warnings. */
PETSC_INTERN PetscErrorCode FMMRemark(char remarks[FMM_REMARKS_LENGTH], const char format[], ...)
  PETSC_ATTRIBUTE_FORMAT(2, 3);

/* columns.c */
PETSC_INTERN const char *FMMColumnName(int column);
PETSC_INTERN FMMHeading  FMMHeadingFromText(const char text[]);
/* Adds a heading, unless the header is full. The second takes all the fields but the first few. */
PETSC_INTERN void FMMHeaderAdd(FMMHeader *, const char text[]);
PETSC_INTERN void FMMHeaderFromFields(const FMMFields *, int skipped, char separator, long line, FMMHeader *);
/* How many different columns it names. */
PETSC_INTERN int FMMHeaderCountColumns(const FMMHeader *);
/*
  Each settles the columns, and follows the caller's list if there is one. The second passes over the first few fields.
*/
PETSC_INTERN PetscErrorCode FMMColumnsFromHeader(FMMPointReader *);
PETSC_INTERN PetscErrorCode FMMColumnsFromCount(FMMPointReader *, int nfields, int skipped);

/* doubts.c: takes note of a row of a table, and at the end refuses or warns of what was probably not meant. */
PETSC_INTERN PetscErrorCode FMMDoubtsObserveRow(FMMPointReader *);
PETSC_INTERN PetscErrorCode FMMDoubtsSettle(FMMPointReader *);

PETSC_INTERN const FMMPointFormat FMMDelimitedFormat, FMMLAMMPSFormat, FMMPQRFormat;

/* xyz.c: if lines.line is a count of atoms, takes that, and the title after it if the file is XYZ. */
PETSC_INTERN PetscErrorCode FMMXYZReadHead(FMMPointReader *, PetscBool *taken);
/* Refuses a row, or the end of the file, where the count of atoms does not allow it. */
PETSC_INTERN PetscErrorCode FMMFrameCheckRow(FMMPointReader *);
PETSC_INTERN PetscErrorCode FMMFrameCheckEnd(FMMPointReader *);

/* pqr.c: whether a line can only be a record of PQR. */
PETSC_INTERN PetscBool FMMIsPQRRecord(const char line[]);

/* npy.c. The first does nothing unless the file is NumPy's. */
PETSC_INTERN PetscErrorCode FMMNumPyOpen(FMMPointReader *);
PETSC_INTERN PetscErrorCode FMMNumPyNext(FMMPointReader *, double row[], PetscBool *found);
