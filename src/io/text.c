#include "io/text.h"
#include <ctype.h>
#include <locale.h>
#include <strings.h>

#define BYTE_ORDER_MARK 0xfeff
#define LAST_CHARACTER  0x10ffff
#define LONGEST_CODE    4 /* bytes of one character, in any encoding */
#define SAMPLE_BYTES    128
#define MAX_NUMBER      400

static uint32_t ReadUnit(FMMEncoding encoding, const unsigned char bytes[])
{
  uint32_t unit = 0;

  for (int k = 0; k < encoding.unit; k++) unit = unit << 8 | bytes[encoding.big_endian ? k : encoding.unit - 1 - k];
  return unit;
}

/* Whether the sample starts with a byte-order mark, or else has no zero character and is mostly ASCII. */
static PetscBool IsText(FMMEncoding encoding, size_t size, const unsigned char bytes[])
{
  const size_t units = PetscMin(size, SAMPLE_BYTES) / encoding.unit;
  size_t       ascii = 0;

  if (units && ReadUnit(encoding, bytes) == BYTE_ORDER_MARK) return PETSC_TRUE;
  for (size_t i = 0; i < units; i++) {
    const uint32_t unit = ReadUnit(encoding, &bytes[i * encoding.unit]);

    if (!unit || unit > LAST_CHARACTER) return PETSC_FALSE;
    ascii += unit < 0x80;
  }
  return (PetscBool)(2 * ascii > units);
}

FMMEncoding FMMEncodingDetect(size_t size, const char bytes[])
{
  static const FMMEncoding wide[] = {{4, PETSC_FALSE}, {4, PETSC_TRUE}, {2, PETSC_FALSE}, {2, PETSC_TRUE}};

  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(wide); e++) {
    if (IsText(wide[e], size, (const unsigned char *)bytes)) return wide[e];
  }
  return (FMMEncoding){.unit = 1};
}

/* A byte that starts no UTF-8 is taken from Windows' Western code page, which is Latin-1 with more punctuation. */
static uint32_t FromCodePage(unsigned char byte)
{
  if (byte == 0x93 || byte == 0x94) return '"';
  return byte == 0x96 ? '-' : byte;
}

/* The next character, and the bytes that it takes. */
static size_t ReadUTF8(size_t size, const unsigned char bytes[], uint32_t *character)
{
  const size_t length = 2 + (bytes[0] >= 0xe0) + (bytes[0] >= 0xf0);
  uint32_t     code   = bytes[0] & (0x7f >> length);

  *character = FromCodePage(bytes[0]);
  if (bytes[0] < 0xc2 || bytes[0] > 0xf4 || length > size) return 1;
  for (size_t k = 1; k < length; k++) {
    if ((bytes[k] & 0xc0) != 0x80) return 1;
    code = code << 6 | (bytes[k] & 0x3f);
  }
  *character = code < 0x80 ? '?' : code;
  return length;
}

static size_t ReadWide(FMMEncoding encoding, size_t size, const unsigned char bytes[], uint32_t *character)
{
  *character = '?';
  if (size < (size_t)encoding.unit) return size;
  *character = ReadUnit(encoding, bytes);
  if (encoding.unit == 2 && size >= 4 && *character >> 10 == 0xd800 >> 10) {
    const uint32_t second = ReadUnit(encoding, bytes + 2);

    if (second >> 10 != 0xdc00 >> 10) return 2;
    *character = 0x10000 + ((*character & 0x3ff) << 10 | (second & 0x3ff));
    return 4;
  }
  return encoding.unit;
}

/* DOS ends a file with ^Z. */
static PetscBool HasNoWidth(uint32_t c)
{
  return (PetscBool)(c == BYTE_ORDER_MARK || c == 0x200b || c == 0x1a);
}

/* Undoes what word processors and web pages do to blanks, signs and quotes. */
static uint32_t MakePlain(uint32_t c)
{
  if (c == 0 || c == '\t' || c == '\n' || c == '\r') return c;
  if (c == '\f' || c == '\v' || c == 0xa0 || c == 0x3000 || c == 0x202f || (c >= 0x2000 && c <= 0x200a)) return ' ';
  if (c == 0x2212 || c == 0x2013) return '-';
  if (c == 0x201c || c == 0x201d) return '"';
  if (c < ' ' || (c >= 0x7f && c < 0xa0) || (c >= 0xd800 && c < 0xe000) || c > LAST_CHARACTER) return '?';
  return c;
}

static size_t WriteUTF8(uint32_t c, char text[])
{
  const size_t length = 1 + (c >= 0x80) + (c >= 0x800) + (c >= 0x10000);

  for (size_t k = length - 1; k > 0; k--) {
    text[k] = (char)(0x80 | (c & 0x3f));
    c >>= 6;
  }
  text[0] = (char)(length == 1 ? c : (0xff00 >> length & 0xff) | c);
  return length;
}

size_t FMMTextDecode(FMMEncoding encoding, size_t size, const char bytes[], PetscBool last, size_t *used, char text[])
{
  const unsigned char *in      = (const unsigned char *)bytes;
  const size_t         reserve = last ? 0 : LONGEST_CODE - 1;
  size_t               at      = 0;
  size_t               length  = 0;

  while (at + reserve < size) {
    uint32_t c;

    if (encoding.unit == 1 && in[at] >= ' ' && in[at] <= '~') {
      text[length++] = bytes[at++];
      continue;
    }
    at += encoding.unit == 1 ? ReadUTF8(size - at, &in[at], &c) : ReadWide(encoding, size - at, &in[at], &c);
    if (!HasNoWidth(c)) length += WriteUTF8(MakePlain(c), &text[length]);
  }
  *used = at;
  return length;
}

PetscBool FMMTextToNumber(size_t length, const char text[], double *value)
{
  char  number[MAX_NUMBER];
  char *end;

  *value = 0;
  if (!length || length >= MAX_NUMBER) return PETSC_FALSE;
  for (size_t i = 0; i < length; i++) {
    const PetscBool decimal_comma =
      (PetscBool)(text[i] == ',' && i + 1 < length && isdigit((unsigned char)text[i + 1]));

    /* strtod() would take hexadecimal numbers too. */
    if (text[i] == 'x' || text[i] == 'X' || (text[i] == ',' && !decimal_comma)) return PETSC_FALSE;
    if (text[i] == '.' || decimal_comma) number[i] = *localeconv()->decimal_point;
    else if (text[i] == 'D' || text[i] == 'd') number[i] = 'e';
    else number[i] = text[i];
  }
  number[length] = 0;
  *value         = strtod(number, &end);
  return (PetscBool)(end == number + length);
}

PetscBool FMMHasExtension(const char path[], const char extension[])
{
  const char *dot = strrchr(path, '.');

  return (PetscBool)(dot && !strcasecmp(dot, extension));
}

int FMMFindWord(size_t length, const char word[], const char list[])
{
  for (int place = 0; *list; place++) {
    const size_t entry = strcspn(list, " ");

    if (entry == length && !strncasecmp(list, word, length)) return place;
    list += entry + (list[entry] == ' ');
  }
  return -1;
}
