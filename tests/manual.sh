# The manual against the product: its options, functions and events are the real ones, its links lead somewhere, and its code compiles.
. tests/support/script.sh
: "${COMPILE:=mpicc}" "${PETSC_FLAGS:=$(pkg-config --cflags --libs PETSc)}"

pages=("$root/README.md" "$root"/share/doc/*.md)
words() { grep -ohE -- "$1" "${@:2}" | sort -u; }
# lacking LIST OTHER: succeeds if every line of the first is in the second, and shows those that are not.
lacking() { [ -s "$1" ] && ! grep -vxFf "$2" "$1" | sed 's/^/  missing: /' | grep .; }

fmm_sum 1 -help && cp out help
fmm_solve 1 -help && cat out >>help
launch 1 "$BUILD/bin/ksp" -n 20 -pc_type fmm -help && cat out >>help
: >out
ours='-(mat_fmm|dm_fmm|pc_fmm|fmm_surface)_[a-z_]*[a-z]\b'
{ words "$ours" help && awk '/^fmm-[a-z]*(:| options).*:$/ { own = 1; next } !/^  / { own = 0 } own { sub(/:$/, "", $1); print $1 }' help; } >listed
words '-[a-z][a-z_]*' "${pages[@]}" >mentioned
check 'the manual has every option of -help' lacking listed mentioned
{ words "$ours" "${pages[@]}" && sed -n 's/^| `\(-[a-z_]*\).*/\1/p' "$root"/share/doc/fmm-*.md; } >described
words '-[a-z][a-z_]*' help >known
check '-help has every option of the manual' lacking described known

# The manual says once that each setter has a getter, and may leave out the prefix of a surface's functions.
name='\b(MatFMM|DMFMM|PCFMM|PetscFMM|MatCreateFMM)[A-Za-z]*\b'
words "$name" "${pages[@]}" >named
words "$name" "$root"/include/*.h >public
sed -n 's/^PETSCFMM_EXTERN PetscErrorCode \([A-Za-z]*\).*/\1/p' "$root"/include/*.h >functions
check 'the manual has every function' lacking functions <(words '`[A-Z][A-Za-z]*' "${pages[@]}" | sed 's/`/PetscFMMSurface/' | cat - named | sed 'p; s/Set/Get/')
check 'the headers have every name of the manual' lacking named <(sed 'p; s/\(Set\|Get\).*/\1/p; s/\(Set\|Get\)$//' public)
words '"FMM[A-Za-z]*"' "$root/src/sys/log.c" | tr -d '"' >events
check 'the manual has every event of -log_view' lacking events <(words 'FMM[A-Za-z]*' "${pages[@]}")

for page in "${pages[@]}"; do words '\]\([^):#]+[)#]' "$page" | sed "s|^..|$(dirname "$page")/|; s/.$//"; done >links
check 'its links lead to files' lacking links <(xargs ls -d <links 2>/dev/null)

# A block with main() is a program. Any other is part of a function, with the variables that tests/support/manual.h declares.
# readme.sh runs those of the README.
awk '/^```c$/ { n++; text = "#line " FNR + 1 " \"" FILENAME "\"\n"; inside = 1; next }
  inside && /^```/ { inside = 0; if (FILENAME ~ /README.md$/) next; if (text ~ /int main/) printf "%s", text >("program" n ".c"); else print "void Block" n "(void) {\n" text "}" >"parts.c" }
  inside { sub(/^static /, ""); text = text $0 "\n" }' "${pages[@]}"
flags="-I$root/include $PETSC_FLAGS -Wall -Werror -Wno-unused"
check 'its pieces of C compile' launch 1 $COMPILE $flags -fsyntax-only -include "$root/tests/support/manual.h" parts.c
launch 1 $COMPILE program*.c -L"$BUILD/lib" -Wl,-rpath,"$BUILD/lib" -lpetscfmm $flags -lm -o tutorial && launch 1 ./tutorial
check "the tutorial's program finds the capacitance that it says" near capacitance 1.003 5e-4
