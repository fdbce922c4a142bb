/*
  An array is its length in bytes, then those. Compressed, it is the number of blocks, the length of a block and of the
  last one, each block's compressed length, and the blocks.
*/
#include "io/mesh/vtk/binary.h"
#include <ctype.h>
#include <zlib.h>
#if defined(FMM_HAVE_liblzma)
  #include <lzma.h>
#endif
#if defined(FMM_HAVE_liblz4)
  #include <lz4.h>
#endif

/* No compressor here shrinks a block by more, so a greater claim is refused before memory is taken for it. */
#define MAX_RATIO 8192
/* Enough for LZMA's largest preset. */
#define LZMA_MEMORY (80 << 20)

typedef struct {
  const FMMScanner    *scan;
  const FMMVTKStorage *storage;
  FMMVTKSource         source;
  uint32_t             bits; /* of base64 that make no byte yet */
  int                  nbits;
  FMMNumbers           lengths;
  unsigned char       *block, *bytes;
  size_t               nbytes;
} Decoder;

static int Base64Digit(char c)
{
  if (c >= 'A' && c <= 'Z') return c - 'A';
  if (c >= 'a' && c <= 'z') return c - 'a' + 26;
  if (c >= '0' && c <= '9') return c - '0' + 52;
  if (c == '+') return 62;
  return c == '/' ? 63 : -1;
}

/* Writers encode the header with the data or on its own, so padding may come anywhere. */
static PetscErrorCode ReadBytes(Decoder *d, size_t count, unsigned char bytes[])
{
  FMMVTKSource *source = &d->source;

  PetscFunctionBegin;
  for (size_t n = 0; n < count; source->size--) {
    char c;

    FMMScanCheck(d->scan, source->size, "the data of this array ends early: the file is truncated or damaged");
    c = *source->data++;
    if (!source->base64) bytes[n++] = (unsigned char)c;
    else if (c == '=') d->nbits = 0;
    else if (!isspace((unsigned char)c)) {
      FMMScanCheck(d->scan, Base64Digit(c) >= 0, "the data of this array is not base64, or ends early");
      d->bits = d->bits << 6 | (uint32_t)Base64Digit(c);
      d->nbits += 6;
      if (d->nbits < 8) continue;
      d->nbits -= 8;
      bytes[n++] = (unsigned char)(d->bits >> d->nbits);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLength(Decoder *d, double *length)
{
  unsigned char bytes[8] = {0};

  PetscFunctionBegin;
  PetscCall(ReadBytes(d, FMMNumberSize(d->storage->header_type), bytes));
  *length = FMMNumberFromBytes(d->storage->header_type, d->storage->big_endian, bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a buffer by the next bytes. */
static PetscErrorCode Load(Decoder *d, double length, unsigned char **buffer)
{
  PetscFunctionBegin;
  FMMScanCheck(d->scan, length <= d->source.size,
               "this array claims %.15g bytes, but has at most %zu: the file is truncated or damaged", length,
               d->source.size);
  PetscCall(PetscFree(*buffer));
  PetscCall(PetscCalloc1((size_t)length + 1, buffer));
  PetscCall(ReadBytes(d, (size_t)length, *buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of d->block, to just `length` bytes. */
static PetscErrorCode Inflate(const Decoder *d, size_t packed, size_t length, unsigned char bytes[])
{
  PetscBool whole = PETSC_FALSE;

  PetscFunctionBegin;
  switch (d->storage->compressor) {
  case FMM_VTK_ZLIB: {
    uLongf made = length;

    whole = (PetscBool)(uncompress(bytes, &made, d->block, packed) == Z_OK && made == length);
  } break;
#if defined(FMM_HAVE_liblzma)
  case FMM_VTK_LZMA: {
    uint64_t memory = LZMA_MEMORY;
    size_t   used   = 0;
    size_t   made   = 0;

    whole = (PetscBool)(lzma_stream_buffer_decode(&memory, 0, NULL, d->block, &used, packed, bytes, &made, length) ==
                          LZMA_OK &&
                        made == length);
  } break;
#endif
#if defined(FMM_HAVE_liblz4)
  case FMM_VTK_LZ4:
    if (PetscMax(packed, length) > INT_MAX) break;
    whole =
      (PetscBool)(LZ4_decompress_safe((const char *)d->block, (char *)bytes, (int)packed, (int)length) == (int)length);
    break;
#endif
  default:
    PetscCall(FMMScanFail(d->scan, "this library was built without %s: save the file with zlib",
                          d->storage->compressor == FMM_VTK_LZ4 ? "liblz4" : "liblzma"));
  }
  FMMScanCheck(d->scan, whole, "a compressed block of this array is damaged");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlocks(Decoder *d)
{
  double nblocks, full, last;
  size_t capacity = 0;

  PetscFunctionBegin;
  PetscCall(ReadLength(d, &nblocks));
  PetscCall(ReadLength(d, &full));
  PetscCall(ReadLength(d, &last));
  while (d->lengths.n < nblocks) {
    double packed;

    PetscCall(ReadLength(d, &packed));
    FMMArrayPush(&d->lengths, packed);
  }
  for (PetscInt b = 0; b < d->lengths.n; b++) {
    const double packed = d->lengths.at[b];
    const double length = b + 1 == d->lengths.n && last ? last : full;

    PetscCall(Load(d, packed, &d->block));
    FMMScanCheck(d->scan, length <= MAX_RATIO * packed,
                 "a block of %.15g bytes claims to hold %.15g: the file is damaged", packed, length);
    if (!length) continue;
    if (d->nbytes + (size_t)length > capacity) {
      capacity = d->nbytes + d->nbytes / 2 + (size_t)length;
      PetscCall(PetscRealloc(capacity, &d->bytes));
    }
    PetscCall(Inflate(d, (size_t)packed, (size_t)length, &d->bytes[d->nbytes]));
    d->nbytes += (size_t)length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decode(Decoder *d, FMMNumberType type, FMMNumbers *numbers)
{
  const size_t size = FMMNumberSize(type);

  PetscFunctionBegin;
  if (d->storage->compressor == FMM_VTK_UNCOMPRESSED) {
    double length;

    PetscCall(ReadLength(d, &length));
    PetscCall(Load(d, length, &d->bytes));
    d->nbytes = (size_t)length;
  } else PetscCall(ReadBlocks(d));
  FMMScanCheck(d->scan, d->nbytes % size == 0, "this array ends within a number: the file is damaged");
  for (size_t at = 0; at < d->nbytes; at += size)
    FMMArrayPush(numbers, FMMNumberFromBytes(type, d->storage->big_endian, &d->bytes[at]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMVTKDecode(const FMMScanner *scan, const FMMVTKStorage *storage, FMMVTKSource source,
                            FMMNumberType type, FMMNumbers *numbers)
{
  Decoder        decoder = {.scan = scan, .storage = storage, .source = source};
  PetscErrorCode status;

  PetscFunctionBegin;
  status = Decode(&decoder, type, numbers);
  PetscCall(PetscFree(decoder.lengths.at));
  PetscCall(PetscFree(decoder.block));
  PetscCall(PetscFree(decoder.bytes));
  PetscCall(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
