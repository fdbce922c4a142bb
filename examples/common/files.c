/* The files that a command line names. */
#include "program.h"
#include <ctype.h>
#include <libgen.h>
#include <petscfmmio.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_OPTION 64
#define MAX_FILES  32

typedef struct {
  char      option[MAX_OPTION];
  char      path[PETSC_MAX_PATH_LEN];
  PetscBool written;
  PetscBool viewer; /* PETSc writes it, in its own way */
} File;

typedef struct {
  int  n;
  File at[MAX_FILES];
} Files;

/* Takes the first name off a list, if it has one. */
static PetscBool NextName(const char **list, char name[MAX_OPTION])
{
  int length = 0;

  if (sscanf(*list, "%63s%n", name, &length) != 1) return PETSC_FALSE;
  *list += length;
  return PETSC_TRUE;
}

static PetscBool IsListed(const char list[], const char option[])
{
  char name[MAX_OPTION];

  while (NextName(&list, name)) {
    if (!strcasecmp(name, option)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Such an option's value is empty or TYPE:FILE:FORMAT:MODE, any of which may be left out. */
static PetscBool IsViewer(const char option[])
{
  return (PetscBool)(strstr(option, "_view") || strstr(option, "_monitor") || strstr(option, "_converged_"));
}

static PetscBool LooksLikeFile(const char word[])
{
  const char *dot = strrchr(word, '.');
  char       *end;
  struct stat info;

  (void)strtod(word, &end);
  if (!*end) return PETSC_FALSE;
  return (PetscBool)((dot && isalpha((unsigned char)dot[1])) || (!stat(word, &info) && !S_ISDIR(info.st_mode)));
}

/* Whether the word after an option is a file's name that only happens to stand there, as in "-matrix part.stl". */
static PetscBool FollowsFlag(const char flags[], const char option[], const char word[])
{
  if (!IsListed(flags, option) && !IsListed("-mat_fmm_check -malloc_dump", option) && !IsViewer(option))
    return PETSC_FALSE;
  return (PetscBool)(!strchr(word, ':') && LooksLikeFile(word));
}

/* PETSc passes over the words that are neither an option nor its value. */
static PetscErrorCode TakeLoneName(const char input[], const char flags[])
{
  const char *option = NULL;
  const char *lone   = NULL;
  PetscBool   given;
  int         argc;
  char      **argv;

  PetscFunctionBeginUser;
  PetscCall(PetscGetArgs(&argc, &argv));
  PetscCall(PetscOptionsHasName(NULL, NULL, input, &given));
  for (int k = 1; k < argc; k++) {
    const char *before = option;
    PetscBool   is_option;

    PetscCall(PetscOptionsValidKey(argv[k], &is_option));
    option = is_option ? argv[k] : NULL;
    if (is_option || (before && !FollowsFlag(flags, before, argv[k]))) continue;
    if (before) PetscCall(PetscOptionsSetValue(NULL, before, NULL));
    if (given || !LooksLikeFile(argv[k])) {
      PetscCall(ProgramWarn("\"%s\" was not used: it is neither an option nor the value of one", argv[k]));
      continue;
    }
    PetscCheck(!lone, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
               "%s and %s both stand alone; only the file of %s needs no option before it", lone, argv[k], input);
    lone = argv[k];
  }
  if (lone) PetscCall(PetscOptionsSetValue(NULL, input, lone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(Files *files, const char option[], const char path[], PetscBool written, PetscBool viewer)
{
  File *file = &files->at[files->n];

  PetscFunctionBeginUser;
  if (!*path) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(files->n < MAX_FILES, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "The options name more than %d files",
             MAX_FILES);
  PetscCall(PetscStrncpy(file->option, option, sizeof(file->option)));
  PetscCall(PetscStrncpy(file->path, path, sizeof(file->path)));
  file->written = written;
  file->viewer  = viewer;
  files->n++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An MSMS surface is two files, and either names both. */
static PetscErrorCode AddPartner(Files *files, const char option[], char path[])
{
  static const char *const endings[] = {".vert", ".face", ".VERT", ".FACE"};
  char                    *dot       = strrchr(path, '.');

  PetscFunctionBeginUser;
  if (!dot || !IsListed(".vert .face", dot)) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t e = 0; e < PETSC_STATIC_ARRAY_LENGTH(endings); e++) {
    memcpy(dot, endings[e], strlen(endings[e]) + 1);
    PetscCall(Add(files, option, path, PETSC_FALSE, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddListed(Files *files, const char list[], PetscBool written)
{
  char option[MAX_OPTION];

  PetscFunctionBeginUser;
  while (NextName(&list, option)) {
    char path[PETSC_MAX_PATH_LEN] = "";

    PetscCall(PetscOptionsGetString(NULL, NULL, option, path, sizeof(path), NULL));
    PetscCall(Add(files, option, path, written, PETSC_FALSE));
    if (!written) PetscCall(AddPartner(files, option, path));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Viewers have not been read yet, and asking for one by name would count as its use. */
static PetscErrorCode AddViewers(Files *files)
{
  PetscInt n;
  char   **names, **values;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsLeftGet(NULL, &n, &names, &values));
  for (PetscInt k = 0; k < n; k++) {
    const char *colon = values[k] ? strchr(values[k], ':') : NULL;
    char        option[MAX_OPTION], path[PETSC_MAX_PATH_LEN];

    if (!colon || !IsViewer(names[k])) continue;
    PetscCall(PetscSNPrintf(option, sizeof(option), "-%s", names[k]));
    PetscCall(PetscStrncpy(path, colon + 1, sizeof(path)));
    path[strcspn(path, ":")] = 0;
    if (!IsListed("stdout stderr", path)) PetscCall(Add(files, option, path, PETSC_TRUE, PETSC_TRUE));
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &n, &names, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the command line, since PETSc keeps no record of the files that it took options from. */
static PetscErrorCode AddOptionsFiles(Files *files)
{
  int    argc;
  char **argv;

  PetscFunctionBeginUser;
  PetscCall(PetscGetArgs(&argc, &argv));
  for (int k = 1; k + 1 < argc; k++) {
    if (IsListed("-options_file -options_file_yaml", argv[k]))
      PetscCall(Add(files, argv[k], argv[k + 1], PETSC_FALSE, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameNode(const struct stat *a, const struct stat *b)
{
  return (PetscBool)(a->st_dev == b->st_dev && a->st_ino == b->st_ino);
}

/* Files that do not exist yet are the same if they have one name in one folder. */
static PetscBool SameFile(File a, File b)
{
  const char *name_a = strrchr(a.path, '/') ? strrchr(a.path, '/') + 1 : a.path;
  const char *name_b = strrchr(b.path, '/') ? strrchr(b.path, '/') + 1 : b.path;
  struct stat info_a, info_b;

  if (!stat(a.path, &info_a) && !stat(b.path, &info_b))
    return (PetscBool)(S_ISREG(info_a.st_mode) && SameNode(&info_a, &info_b));
  if (strcmp(name_a, name_b) != 0) return PETSC_FALSE;
  return (PetscBool)(!stat(dirname(a.path), &info_a) && !stat(dirname(b.path), &info_b) && SameNode(&info_a, &info_b));
}

static PetscErrorCode CheckDistinct(const Files *files)
{
  PetscFunctionBeginUser;
  for (const File *output = files->at; output < files->at + files->n; output++) {
    struct stat info, printed;

    if (!output->written) continue;
    for (const File *other = files->at; other < output; other++) {
      /* PETSc's viewers of text know how to share a file. */
      const PetscBool shared = (PetscBool)(other->viewer && output->viewer && !strstr(output->path, ".vt"));

      if (shared || !SameFile(*output, *other)) continue;
      PetscCheck(other->written, PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
                 "%s would replace %s, the input of %s; give it another name", output->option, output->path,
                 other->option);
      SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "%s and %s would both write %s; give each its own file",
              other->option, output->option, output->path);
    }
    if (output->viewer || stat(output->path, &info) || fstat(STDOUT_FILENO, &printed)) continue;
    PetscCheck(!S_ISREG(info.st_mode) || !SameNode(&info, &printed), PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
               "%s and standard output would both write %s; give each its own file", output->option, output->path);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProgramUseFiles(const char inputs[], const char outputs[], const char flags[])
{
  static Files files;
  const char  *rest = inputs;
  char         first[MAX_OPTION];
  PetscBool    help;
  PetscMPIInt  rank;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasHelp(NULL, &help));
  if (help) PetscFunctionReturn(PETSC_SUCCESS);
  if (NextName(&rest, first)) PetscCall(TakeLoneName(first, flags));
  files.n = 0;
  PetscCall(AddListed(&files, inputs, PETSC_FALSE));
  PetscCall(AddOptionsFiles(&files));
  PetscCall(AddListed(&files, outputs, PETSC_TRUE));
  PetscCall(AddViewers(&files));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ProgramShareError(rank ? PETSC_SUCCESS : CheckDistinct(&files)));
  for (const File *file = files.at; file < files.at + files.n; file++) {
    PetscFMMDraft trial;

    if (!file->written || file->viewer) continue;
    PetscCall(PetscFMMDraftOpen(PETSC_COMM_WORLD, file->path, &trial));
    PetscCall(PetscFMMDraftDiscard(&trial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
