# Under a cap on memory, what is past a limit is refused at once; and a file ten times larger takes ten times the memory.
. tests/support/script.sh

# A gigabyte, most of it for MPI's libraries, and ten seconds of CPU. A sanitizer reserves far more.
capped() { # program, arguments
  (ulimit -t 10 && { ldd "$BUILD/bin/$1" | grep -q libasan || ulimit -v 1000000; } && launch 1 "$BUILD/bin/$1" "${@:2}")
  status=$?
}

printf 'OFF\n2000000000 2000000000 0\n0 0 0\n' >claims.off
printf '$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n1000000000\n' >claims.msh
{ printf '%80s\xff\xff\xff\x7f' && head -c 50 /dev/zero; } >claims.stl
while read -r pattern command; do
  capped $command </dev/null
  check "$command is refused under a cap" rejected "$pattern"
done <<'END'
claims fmm-solve -mesh claims.off
claims fmm-solve -mesh claims.msh
truncated fmm-solve -mesh claims.stl
GB fmm-solve -shape sphere -fmm_surface_refinement 12
whole.number fmm-sum -n 1e30
GB fmm-sum -n 1e5 -mat_type dense
zero.byte fmm-sum -points /dev/zero
END
capped fmm-sum -points <(tr '\0' 1 </dev/zero)
check 'a line without end is refused under a cap' refused 'line 1: longer'

# One target, so that the sum too is linear in the file.
echo '-1 -1 -1' >target.txt
peak() { # rows
  awk -v n="$1" 'BEGIN { srand(1); for (i = 0; i < n; i++) print rand(), rand(), rand(), 1 }' >rows.txt
  fmm_sum 1 -points rows.txt -targets target.txt -mat_fmm_tol 1e-2 -malloc_debug -memory_view &&
    awk '/^Maximum.*PetscMalloc/ { print $(NF - 2) + 0 }' out
}
small=$(peak 10000) large=$(peak 100000)
check "ten times the points take $large bytes against $small" awk "BEGIN { exit !($small > 0 && $large <= 12 * $small) }"
