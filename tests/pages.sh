# Every public function has a manual page that matches its definition, and the reference is made of them.
. tests/support/script.sh

pages() { awk -v check=1 -f "$root/share/reference.awk" "$@"; }
# none COMMAND: succeeds if it prints nothing, and shows what it prints.
none() { ! "$@" | sed 's/^/  /' | grep .; }

pages $(find "$root/src" -name '*.c') >found
sed -n 's/^PETSCFMM_EXTERN PetscErrorCode *\([A-Za-z0-9]*\)(.*/\1/p' "$root"/include/*.h | sort -u >functions
check 'the headers have functions' grep -qx MatCreateFMM functions
check 'each of them has a page' none grep -vxFf found functions
check 'each page matches its definition' none grep : found
check 'the reference has each of them' none grep -vxFf <(sed -n 's/^## //p' "$BUILD/share/reference.md") functions

printf '/*@\n  F - Does\n\n  Collective\n\n  Input Parameters:\n+ a - one\n- c - two\n\n  Level: beginner\n@*/\nint F(int a, double b[3])\n{\n' >wrong.c
pages wrong.c >verdict
check 'a parameter without a line is found' grep -q 'lacks the parameter b' verdict
check 'so is a line without a parameter' grep -q 'no parameter c' verdict
