/* The binary arrays of VTK's XML formats: raw or in base64, whole or as compressed blocks. */
#pragma once
#include "io/mesh/vtk/piece.h"

/* In the order of FMM_VTK_COMPRESSORS. */
typedef enum {
  FMM_VTK_UNCOMPRESSED = -1,
  FMM_VTK_ZLIB,
  FMM_VTK_LZMA,
  FMM_VTK_LZ4
} FMMVTKCompressor;
#define FMM_VTK_COMPRESSORS "vtkZLibDataCompressor vtkLZMADataCompressor vtkLZ4DataCompressor"

/* How a file stores its arrays. */
typedef struct {
  FMMNumberType    header_type;
  PetscBool        big_endian;
  FMMVTKCompressor compressor;
} FMMVTKStorage;

/* Where an array starts, and the most that it can take up. */
typedef struct {
  const char *data;
  size_t      size;
  PetscBool   base64;
} FMMVTKSource;

/* Appends the array's numbers. Errors name the scanner's place. */
PETSC_INTERN PetscErrorCode FMMVTKDecode(const FMMScanner *, const FMMVTKStorage *, FMMVTKSource, FMMNumberType,
                                         FMMNumbers *);
