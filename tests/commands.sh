# Command lines as people type them: nothing is lost, and nothing is ignored in silence.
. tests/support/script.sh

printf 'v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n' >part.obj
printf '0,0,0,1\n2,0,0,3\n' >points.csv
cp part.obj part.kept && cp points.csv points.kept
ln -s part.obj alias.obj && mkdir folder
intact() { cmp -s part.obj part.kept && cmp -s points.csv points.kept && [ -z "$(find . -name '*.part')" ]; }
warned() { [ "$status" = 0 ] && [ "$(grep -cE -- "^warning: $1" err)" = 1 ]; }

while read -r ranks program pattern options; do
  fmm_"$program" "$ranks" $options </dev/null
  check "$options is refused before the work" refused "$pattern"
done <<'END'
2 solve would.replace.part.obj -mesh part.obj -output part.obj
1 solve would.replace alias.obj -output folder/../part.obj
1 solve would.replace -mesh part.obj -ksp_view :part.obj
1 solve would.replace -mesh pair.vert -output pair.face
1 solve both.write -problem scatter -output twice -far_field ./twice
1 sum would.replace -n 5 -targets points.csv -output points.csv
1 sum both.write -n 5 -output twice.vtu -dm_fmm_view vtk:twice.vtu
1 solve stand.alone part.obj alias.obj
1 solve cannot.open.prat.obj prat.obj
END
check 'and the inputs are as they were' intact

fmm_solve 1 -mesh part.obj -order 2
tetrahedron=$(value capacitance)
check 'a right command gets no warning of unused options' test -n "$tetrahedron" -a -z "$(grep 'not used' err)"
fmm_solve 2 part.obj -order 2
check 'a lone file name is the mesh' near capacitance "$tetrahedron" 1e-4
fmm_solve 1 -order 2 -matrix part.obj
check 'also after an option without a value' grep -qx 'panels: 4' out
fmm_sum 1 points.csv stray -log_view :log -options_left 0 -memory_view
check 'or the points' near energy 1.5 1e-8
check 'another lone word gets a warning' warned '"stray" was not used'
check "and what PETSc reads as it ends gets none" test "$(wc -l <err)" = 1

fmm_solve 2 -order 1 -msh part.obj -ksp_rtlo 1e-3 -mat_fmm_tolerance 1e-3 -viscosity 2 --refine 1
for pair in msh:mesh ksp_rtlo:ksp_rtol mat_fmm_tolerance:mat_fmm_tol viscosity:mat_fmm_viscosity -refine:refine; do
  check "-${pair%:*} gets one warning, which names -${pair#*:}" warned "-${pair%:*} was not used.* -${pair#*:}\$"
done
check 'and nothing but results is printed' test -z "$(grep -v '^[a-z][a-z0-9 ]*: ' out)"

umask 022
for mode in 600 664; do
  touch u.csv boxes.vtu && chmod $mode u.csv boxes.vtu
  fmm_sum 1 -n 3000 -mat_fmm_tol 1e-2 -dm_fmm_leaf_size 20 -output u.csv -dm_fmm_view vtk:boxes.vtu
  check "replaced files keep the permissions $mode" test -s u.csv -a -s boxes.vtu -a "$(stat -c %a u.csv boxes.vtu | xargs)" = "$mode $mode"
done
cp boxes.vtu boxes.kept
(ulimit -f 8 && PMIX_MCA_gds=hash fmm_sum 1 -n 3000 -mat_fmm_tol 1e-2 -dm_fmm_leaf_size 20 -dm_fmm_view vtk:boxes.vtu)
status=$?
check 'a view that fails part of the way is refused' rejected 'cannot write .*boxes.vtu'
check 'and leaves the older file whole, and no draft' cmp -s boxes.kept <(cat boxes.vtu*)

for command in 'fmm-sum -n 5' 'fmm-solve -order 1' 'fmm-sum -help'; do
  "$BUILD"/bin/$command >/dev/full 2>err
  status=$?
  check "$command to a full disk is status 1" rejected 'standard output: No space'
done
"$BUILD/bin/fmm-sum" -n 5 >&- 2>err
status=$?
check 'so is a closed standard output' rejected 'standard output'
"$BUILD/bin/fmm-sum" -n 5 -output printed.csv >printed.csv 2>err
status=$?
check 'an output that is standard output too is refused' rejected 'both write'

if ldd "$BUILD/bin/fmm-sum" | grep -q libasan; then
  echo 'skip running out of memory: a sanitizer needs more than the cap'
else
  (ulimit -v 1000000 && fmm_sum 1 -n 1e8)
  status=$?
  check 'running out of memory says so' rejected 'out of memory'
fi
