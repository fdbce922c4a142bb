#!/usr/bin/env bash
# The folders of src include one way only, no headers include each other in a circle, no micro-kernel sees a plan, and
# only kernels and problems name a kernel.
set -u

# From the lowest layer to the highest. A method may use those before it.
layers='sys io kernels geometry backend nearfield farfield farfield/series farfield/kifmm farfield/planewave
  farfield/lattice plan dm mat surface pc problems'

# A line for each include of one of the project's files: the file that has it, and the file that it names.
includes() {
  local file name
  grep -rE '^ *# *include "' src cuda --include='*.[ch]' --include='*.cu' --include='*.cuh' |
    sed -E 's/:.*include "([^"]*)".*/ \1/' |
    while read -r file name; do
      for path in "${file%/*}/$name" "src/$name" "$name"; do
        [ -f "$path" ] && echo "$file $path" && break
      done
    done
}

# Prints the includes that go up. Files directly in src, and cuda/, lie above all layers.
upward() {
  awk -v layers="$layers" '
    function layer(path,    i, found) {
      for (i = 1; i <= n; i++) if (index(path, "src/" name[i] "/") == 1) found = i
      return found ? found : path ~ "^src/.*/" ? -1 : n + 1
    }
    BEGIN { n = split(layers, name) }
    layer($1) < 0 { print $1 " is in no layer" }
    layer($2) > layer($1) { print $1 " includes " $2 }'
}

# Prints the sources in simd folders that come to include a plan's work lists.
planned() {
  awk '{ from[NR] = $1; to[NR] = $2 }
    END {
      sees["src/backend/work_lists.h"] = 1
      for (grown = 1; grown;) {
        grown = 0
        for (i = 1; i <= NR; i++) if ((to[i] in sees) && !(from[i] in sees)) sees[from[i]] = grown = 1
      }
      for (file in sees) if (file ~ "/simd/") print file
    }'
}

circles() { tsort 2>&1 >/dev/null; }

# verdict CHECK TITLE FAULT: the check finds nothing in the project, and finds the fault once that is added.
verdict() {
  local found
  found=$($1 <<<"$graph")
  if [ -z "$found" ]; then echo "ok $2"; else echo "not ok $2: $found"; fi
  found=$($1 <<<"$graph"$'\n'"$3")
  if [ -n "$found" ]; then echo "ok a breach of that is found"; else echo "not ok a breach is overlooked: $3"; fi
}

graph=$(includes)
verdict upward 'folders include one way only' 'src/geometry/distributed.h src/plan/plan.h'
verdict circles 'no headers include each other in a circle' 'src/sys/sys.h src/plan/plan.h'
verdict planned 'no micro-kernel includes a plan' 'src/nearfield/micro.h src/backend/backend.h'

# Each kernel's name as its header gives it, with any character for a hyphen.
kernels=$(sed -n 's/^#define KERNEL_NAME *"\(.*\)"/\1/p' src/kernels/*.h | tr - . | paste -sd '|')
naming=$(grep -rliE "$kernels" src cuda --include='*.[ch]' --include='*.cu' --include='*.cuh' | grep -vE '^src/(kernels|problems)/')
if [ -n "$kernels" ] && [ -z "$naming" ]; then echo 'ok only kernels and problems name a kernel'; else echo "not ok a kernel is named in:" $naming; fi
