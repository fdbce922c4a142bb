/* Mesh files: one scanner, and a parser for each format. Nothing here communicates. */
#pragma once
#include "surface/mesh/mesh.h"

/* How a number is stored in a binary file. */
typedef enum {
  FMM_INT8,
  FMM_UINT8,
  FMM_INT16,
  FMM_UINT16,
  FMM_INT32,
  FMM_UINT32,
  FMM_UINT64,
  FMM_FLOAT32,
  FMM_FLOAT64
} FMMNumberType;

/* A whole file in memory and a place in it. It also owns a parser's lists, so that a parser may fail anywhere. */
typedef struct {
  const char *name;
  char       *data;
  size_t      size, at;
  PetscBool   by_line;    /* words do not continue on the next line */
  PetscBool   binary;     /* numbers are not text */
  PetscBool   big_endian; /* for binary numbers */
  FMMIndices  face, tags, places;
} FMMScanner;

/* scan.c */
PETSC_INTERN PetscErrorCode FMMScanOpen(const char name[], FMMScanner *);
PETSC_INTERN PetscErrorCode FMMScanClose(FMMScanner *);

/* PetscCheck() with the file's name and the scanner's place before the message. */
#define FMMScanCheck(scan, ok, ...) PetscCall((ok) ? PETSC_SUCCESS : FMMScanFail(scan, __VA_ARGS__))
PETSC_INTERN PetscErrorCode FMMScanFail(const FMMScanner *, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
/* Fails, naming the next word. */
PETSC_INTERN PetscErrorCode FMMScanUnexpected(FMMScanner *, const char expected[]);

/* Whether a word follows (on this line, if by_line), after blanks and # comments. */
PETSC_INTERN PetscBool FMMScanMore(FMMScanner *);
/* Moves to the start of the next line; the second, on to the next word on any line, telling whether there is one. */
PETSC_INTERN void      FMMScanSkipLine(FMMScanner *);
PETSC_INTERN PetscBool FMMScanFindWord(FMMScanner *);
PETSC_INTERN void      FMMScanSkipWord(FMMScanner *);
/* Takes the next word if it is this one, in any letter case; the second fails otherwise. */
PETSC_INTERN PetscBool      FMMScanAccept(FMMScanner *, const char word[]);
PETSC_INTERN PetscErrorCode FMMScanExpect(FMMScanner *, const char word[]);

/* Numbers, as text or of the given type. FMMScanReal() alone lets through those that are not finite. */
PETSC_INTERN PetscErrorCode FMMScanReal(FMMScanner *, FMMNumberType, double *);
PETSC_INTERN PetscErrorCode FMMScanSkipNumbers(FMMScanner *, FMMNumberType, PetscInt count);
PETSC_INTERN PetscErrorCode FMMScanInt(FMMScanner *, FMMNumberType, PetscInt *);
/* The number of items to come, which is refused if the rest of the file cannot hold that many of at least `bytes` each.
 */
PETSC_INTERN PetscErrorCode FMMScanCount(FMMScanner *, FMMNumberType, size_t bytes, const char items[], PetscInt *);
/* Adds a vertex to the mesh; the second reads it first. */
PETSC_INTERN PetscErrorCode FMMScanAddVertex(FMMScanner *, const double x[3], FMMMesh *);
PETSC_INTERN PetscErrorCode FMMScanVertex(FMMScanner *, FMMNumberType, FMMMesh *);
/* Adds the polygon in scan->face to the mesh; the second reads it first. Its indices start from base, and there are
 * nvertices. */
PETSC_INTERN PetscErrorCode FMMScanAddPolygon(FMMScanner *, PetscInt base, PetscInt nvertices, FMMMesh *);
PETSC_INTERN PetscErrorCode FMMScanPolygon(FMMScanner *, FMMNumberType, PetscInt corners, PetscInt base,
                                           PetscInt nvertices, FMMMesh *);

/* The parsers start at the first byte after any byte-order mark. */
PETSC_INTERN PetscErrorCode FMMReadGmsh(FMMScanner *, FMMMesh *);
PETSC_INTERN PetscErrorCode FMMReadSTL(FMMScanner *, FMMMesh *);
PETSC_INTERN PetscErrorCode FMMReadOBJ(FMMScanner *, FMMMesh *);
PETSC_INTERN PetscErrorCode FMMReadOFF(FMMScanner *, FMMMesh *);
PETSC_INTERN PetscErrorCode FMMReadPLY(FMMScanner *, FMMMesh *);
PETSC_INTERN PetscErrorCode FMMReadMSMS(FMMScanner *, FMMMesh *);

/* element.c: the nodes of a Gmsh element type, or 0 if it is unknown; and its faces, none for a point or a line. */
#define FMM_MAX_ELEMENT_NODES 64
PETSC_INTERN PetscInt       FMMGmshElementSize(PetscInt type);
PETSC_INTERN PetscErrorCode FMMGmshAddElement(FMMMesh *, PetscInt type, const PetscInt nodes[]);

/* read.c: picks the parser. */
PETSC_INTERN PetscErrorCode FMMMeshRead(const char name[], FMMMesh *);
