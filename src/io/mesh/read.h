/* Mesh files: one scanner, and a parser for each format. Nothing here communicates. */
#pragma once
#include "io/mesh/plain.h"
#include "io/number.h"
#include "io/text.h"

/* A whole file in memory and a place in it. A copy of the structure serves to look ahead. */
typedef struct {
  const char *name;
  char       *data; /* a zero follows it */
  size_t      size, at;
  PetscBool   by_line;    /* words do not continue on the next line */
  PetscBool   binary;     /* numbers are not text */
  PetscBool   big_endian; /* for binary numbers */
  FMMIndices  face;       /* the corners of the polygon that is being read */
  PetscInt    part;       /* its groups */
} FMMScanner;

/* scan.c. A scanner must be closed even if it failed to open. */
PETSC_INTERN PetscErrorCode FMMScanOpen(const char name[], FMMScanner *);
PETSC_INTERN PetscErrorCode FMMScanClose(FMMScanner *);
/* Decodes the rest of the file, once that is known to be text, and drops zeros at its end. */
PETSC_INTERN PetscErrorCode FMMScanDecode(FMMScanner *);

/* PetscCheck() with the file's name and the scanner's place before the message. */
#define FMMScanCheck(scan, ok, ...) PetscCall((ok) ? PETSC_SUCCESS : FMMScanFail(scan, __VA_ARGS__))
PETSC_INTERN PetscErrorCode FMMScanFail(const FMMScanner *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Fails, naming the next word. */
PETSC_INTERN PetscErrorCode FMMScanUnexpected(FMMScanner *, const char expected[]);

/* Whether a word follows (on this line, if by_line), after blanks and # comments. */
PETSC_INTERN PetscBool FMMScanMore(FMMScanner *);
/* The same, on any line. */
PETSC_INTERN PetscBool FMMScanFindWord(FMMScanner *);
/* Moves to the next word and gives its length, which is 0 if there is none. */
PETSC_INTERN size_t FMMScanWordLength(FMMScanner *);
/* The words from here to the end of the line. */
PETSC_INTERN PetscInt FMMScanCountWords(FMMScanner);
PETSC_INTERN void     FMMScanSkipWord(FMMScanner *);
/* Moves to the start of the next line. */
PETSC_INTERN void FMMScanSkipLine(FMMScanner *);
/* Takes the next word if it is this one, in any letter case; the second fails otherwise. */
PETSC_INTERN PetscBool      FMMScanAccept(FMMScanner *, const char word[]);
PETSC_INTERN PetscErrorCode FMMScanExpect(FMMScanner *, const char word[]);
/* Takes the next word if it is in a list that blanks separate, and gives its place there; or -1. */
PETSC_INTERN int FMMScanChoose(FMMScanner *, const char list[]);
/* Takes the next bytes, up to the end of the line, as a name without the blanks and quotes around it. */
PETSC_INTERN void FMMScanName(FMMScanner *, size_t most, char name[FMM_GROUP_NAME_LENGTH]);

/* Numbers, as text or of the given type. FMMScanReal() alone lets through those that are not finite. */
PETSC_INTERN PetscErrorCode FMMScanReal(FMMScanner *, FMMNumberType, double *);
PETSC_INTERN PetscErrorCode FMMScanSkipNumbers(FMMScanner *, FMMNumberType, PetscInt64 count);
PETSC_INTERN PetscErrorCode FMMScanInt(FMMScanner *, FMMNumberType, PetscInt *);
/* Takes the next word if it is a number. */
PETSC_INTERN PetscBool FMMScanAcceptNumber(FMMScanner *, double *);
/* The number of items to come. It is refused if the rest of the file cannot hold that many of `bytes` each. */
PETSC_INTERN PetscErrorCode FMMScanCount(FMMScanner *, FMMNumberType, size_t bytes, const char items[], PetscInt *);

/* Adds a vertex to the mesh; the second reads it first. */
PETSC_INTERN PetscErrorCode FMMScanAddVertex(FMMScanner *, const double x[3], FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMScanVertex(FMMScanner *, FMMNumberType, FMMPlainMesh *);
/* Adds the polygon in scan->face; the second reads it first. It counts from `base` among nvertices vertices. */
PETSC_INTERN PetscErrorCode FMMScanAddPolygon(FMMScanner *, PetscInt base, PetscInt nvertices, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMScanPolygon(FMMScanner *, FMMNumberType, PetscInt corners, PetscInt base,
                                           PetscInt nvertices, FMMPlainMesh *);
/* Adds the triangles of a strip of n vertices. */
PETSC_INTERN PetscErrorCode FMMScanAddStrip(FMMScanner *, PetscInt n, const PetscInt strip[], PetscInt nvertices,
                                            FMMPlainMesh *);
/* Puts the polygons to come in the group of this name too, unless the name is empty. */
PETSC_INTERN PetscErrorCode FMMScanEnterGroup(FMMScanner *, const char name[], FMMPlainMesh *);

/* The parsers start after any byte-order mark. UTF-16 and UTF-32 have been decoded. */
PETSC_INTERN PetscErrorCode FMMReadGmsh(FMMScanner *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMReadSTL(FMMScanner *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMReadOBJ(FMMScanner *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMReadOFF(FMMScanner *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMReadPLY(FMMScanner *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMReadMSMS(FMMScanner *, FMMPlainMesh *);
PETSC_INTERN PetscErrorCode FMMReadVTKXML(FMMScanner *, FMMPlainMesh *);

/* Legacy VTK starts with what the scanner takes for a comment. */
PETSC_INTERN PetscBool      FMMIsLegacyVTK(const FMMScanner *);
PETSC_INTERN PetscErrorCode FMMReadLegacyVTK(FMMScanner *, FMMPlainMesh *);

/* Binary STL has no mark but its length, and takes the file as it is stored. */
PETSC_INTERN PetscBool      FMMIsBinarySTL(const FMMScanner *);
PETSC_INTERN PetscErrorCode FMMReadBinarySTL(FMMScanner *, FMMPlainMesh *);
