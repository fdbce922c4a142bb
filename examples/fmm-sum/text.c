#include "text.h"
#include <errno.h>

PetscErrorCode TextOpen(const char path[], Text *text)
{
  const unsigned char *b = text->start;

  PetscFunctionBeginUser;
  *text = (Text){.path = path, .file = fopen(path, "rb"), .unit = 1};
  PetscCheck(text->file, PETSC_COMM_SELF, PETSC_ERR_FILE_OPEN, "Cannot open %s: %s", path, strerror(errno));
  text->nstart = fread(text->start, 1, sizeof(text->start), text->file);
  /* A byte-order mark tells UTF-16 and UTF-32; without one, the zeros beside an ASCII character do. */
  if (text->nstart == 4) {
    if ((!b[0] && !b[1]) || (!b[2] && !b[3])) text->unit = 4;
    else if (!b[0] || !b[1] || (b[0] >= 0xfe && b[1] >= 0xfe)) text->unit = 2;
    text->bigendian = !b[0] || b[0] == 0xfe ? PETSC_TRUE : PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void TextClose(Text *text)
{
  if (text->file) (void)fclose(text->file);
  text->file = NULL;
}

static int NextByte(Text *text)
{
  return text->nused < text->nstart ? text->start[text->nused++] : getc_unlocked(text->file);
}

static long NextUnit(Text *text)
{
  long unit = 0;

  for (int k = 0; k < text->unit; k++) {
    const long byte = NextByte(text);

    if (byte == EOF) return k ? '?' : EOF;
    unit |= byte << 8 * (text->bigendian ? text->unit - 1 - k : k);
  }
  return unit;
}

/* Bytes that start no UTF-8 stand for themselves, as in Latin-1. A byte that breaks a character off is read again. */
static long NextCharacter(Text *text)
{
  long c = NextUnit(text);

  if (text->unit > 1 || c < 0xc2 || c > 0xf4) return c;
  const int more = 1 + (c >= 0xe0) + (c >= 0xf0);

  c &= 0x3f >> more;
  for (int k = 0; k < more; k++) {
    const int byte = NextByte(text);

    if ((byte & 0xc0) != 0x80) {
      if (byte != EOF) text->start[--text->nused] = (unsigned char)byte;
      return '?';
    }
    c = c << 6 | (byte & 0x3f);
  }
  return c;
}

/* What word processors and web pages put in place of blanks, signs and quotes; 0 for what has no width. */
static char ToAscii(long c)
{
  if (c == '\t' || (c >= ' ' && c <= '~')) return (char)c;
  if (c == 0xa0 || c == '\f' || c == 0x3000 || c == 0x202f || (c >= 0x2000 && c <= 0x200a)) return ' ';
  if (c == 0x2212 || c == 0x2013) return '-';
  if (c == 0x201c || c == 0x201d) return '"';
  return c == 0xfeff || c == 0x200b || c == 0x1a ? 0 : '?';
}

PetscErrorCode TextReadLine(Text *text, PetscBool *found)
{
  size_t length = 0;
  long   c      = NextCharacter(text);

  PetscFunctionBeginUser;
  if (c == '\n' && text->aftercr) c = NextCharacter(text);
  *found = c == EOF ? PETSC_FALSE : PETSC_TRUE;
  text->number += *found;
  for (; c != EOF && c != '\n' && c != '\r'; c = NextCharacter(text)) {
    TextCheck(text, c, "a zero byte; this is not a text file");
    TextCheck(text, length < MAX_LINE - 1, "longer than %d characters", MAX_LINE - 1);
    text->line[length] = ToAscii(c);
    length += text->line[length] != 0;
  }
  text->line[length] = 0;
  text->aftercr      = c == '\r' ? PETSC_TRUE : PETSC_FALSE;
  PetscCheck(!ferror(text->file), PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot read %s: %s", text->path,
             strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}
