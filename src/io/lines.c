#include "io/lines.h"
#include <errno.h>

static PetscErrorCode Read(FMMLines *lines, size_t count, char bytes[], size_t *taken)
{
  PetscFunctionBegin;
  *taken += fread(bytes, 1, count, lines->file);
  PetscCheck(!ferror(lines->file), PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot read %s: %s", lines->path,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DropBytes(FMMLines *lines, size_t count)
{
  lines->nbytes -= count;
  memmove(lines->bytes, &lines->bytes[count], lines->nbytes);
}

PetscErrorCode FMMLinesOpen(const char path[], FMMLines *lines)
{
  PetscFunctionBegin;
  PetscCall(PetscMemzero(lines, sizeof(*lines)));
  lines->path = path;
  lines->file = fopen(path, "rb");
  PetscCheck(lines->file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(errno));
  PetscCall(Read(lines, FMM_BLOCK_BYTES, lines->bytes, &lines->nbytes));
  lines->encoding = FMMEncodingDetect(lines->nbytes, lines->bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FMMLinesClose(FMMLines *lines)
{
  if (lines->file) (void)fclose(lines->file);
  lines->file = NULL;
}

/* Decodes until the text holds the longest line and its ending, or all that is left. A zero follows it. */
static PetscErrorCode Fill(FMMLines *lines)
{
  PetscFunctionBegin;
  while (lines->end - lines->start <= FMM_MAX_LINE && (lines->nbytes || !feof(lines->file))) {
    size_t used;

    lines->end -= lines->start;
    memmove(lines->text, &lines->text[lines->start], lines->end);
    lines->start = 0;
    if (!feof(lines->file))
      PetscCall(Read(lines, FMM_BLOCK_BYTES - lines->nbytes, &lines->bytes[lines->nbytes], &lines->nbytes));
    lines->end += FMMTextDecode(lines->encoding, lines->nbytes, lines->bytes, (PetscBool)(feof(lines->file) != 0),
                                &used, &lines->text[lines->end]);
    lines->text[lines->end] = 0;
    DropBytes(lines, used);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLinesPeek(FMMLines *lines, char line[FMM_MAX_LINE])
{
  size_t length;

  PetscFunctionBegin;
  PetscCall(Fill(lines));
  length = strcspn(&lines->text[lines->start], "\r\n");
  FMMLinesCheckAt(lines, lines->number + 1, length < FMM_MAX_LINE, "longer than %d characters", FMM_MAX_LINE - 1);
  FMMLinesCheckAt(lines, lines->number + 1, lines->text[lines->start + length] || lines->start + length == lines->end,
                  "a zero byte; this is not a text file");
  memcpy(line, &lines->text[lines->start], length);
  line[length] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLinesNext(FMMLines *lines, PetscBool *found)
{
  PetscFunctionBegin;
  PetscCall(FMMLinesPeek(lines, lines->line));
  *found = (PetscBool)(lines->start < lines->end);
  lines->number += *found;
  lines->start += strlen(lines->line);
  lines->start += FMMLineEnd(&lines->text[lines->start]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FMMLinesReadBytes(FMMLines *lines, size_t count, char bytes[], size_t *taken)
{
  PetscFunctionBegin;
  *taken = PetscMin(count, lines->nbytes);
  memcpy(bytes, lines->bytes, *taken);
  DropBytes(lines, *taken);
  PetscCall(Read(lines, count - *taken, &bytes[*taken], taken));
  PetscFunctionReturn(PETSC_SUCCESS);
}
