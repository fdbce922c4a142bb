# What the library tells through -help, the viewers and the log, and that it writes nothing unasked.
. tests/support/script.sh

fmm_sum 2 -help -n 1e8
check '-help ends well, without a run' test "$status" = 0 -a -z "$(value apply)"
for option in points targets output distribution n ntargets seed repeat nrhs error_rows \
  mat_fmm_{kernel,source,target,combination,viscosity,tol,order,backend,precision,threads,check} dm_fmm_{tree,partition,exchange,leaf_size,exchange_overlap,view}; do
  check "-help lists -$option" grep -qE -- "^ *-$option[ :]" out
done

deep='-n 5000 -distribution plummer -dm_fmm_leaf_size 40 -mat_fmm_tol 1e-4'
fmm_sum 2 $deep -mat_fmm_kernel stokes -mat_fmm_backend portable -mat_view ::ascii_info -mat_fmm_check -malloc_dump
for word in 'type: fmm' stokes order depth lea portable memory; do check "-mat_view tells $word" grep -qi "$word" out; done
check '-mat_fmm_check prints an error' test "$(grep -ci 'error.*[0-9]e-[0-9]' out)" -ge 2
check 'nothing leaks' test "$status" = 0 -a -z "$(grep -E '^\[ *[0-9]+\] *[0-9]+ bytes' out err)"

# An event's line has its count in the second field and its flops in the sixth.
fmm_sum 2 $deep -log_view
check '-log_view has events for the phases' test "$(awk '/^FMM/ && $2 > 0' out | wc -l)" -ge 6
check 'with flop counts' test "$(awk '/^FMM/ && $6 > 0' out | wc -l)" -ge 4
check 'that add up in MatMult' test -n "$(awk '$1 == "MatMult" && $6 > 5000 * 40' out)"

fmm_sum 3 $deep -dm_fmm_view -dm_fmm_exchange hypercube
check '-dm_fmm_view gives the balance of points' grep -qE '^ +points +[0-9]+ +1666.67 +[0-9]+$' out
for word in work 'messages sent' 'bytes sent' memory; do check "and of $word" grep -qE "^ +$word.* [1-9][0-9.e+]*\$" out; done
fmm_sum 3 $deep -dm_fmm_view vtk:boxes.vtu
cells() { awk -v name="Name=\"$1\"" '/^<\/Data/ { on = 0 } on; $2 == name { on = 1 }' boxes.vtu; }
check 'its VTK file has leaves of every rank' test "$(cells owner | sort -u | xargs)" = '0 1 2'
check 'as hexahedra in one piece, which meshio can read' test "$(cells types | sort -u) $(grep -c '<Piece' boxes.vtu)" = '12 1'
check 'that hold every point' test "$(cells sources | awk '{ n += $1 } END { print n }')" = 5000
fmm_sum 3 $deep -dm_fmm_view vtk:absent/boxes.vtu
check 'and a path that cannot be written is refused' refused 'cannot write'

mkdir locked && chmod a-w locked && cd locked || exit 1
for job in 1 2; do HOME=$PWD "$BUILD/bin/fmm-sum" $deep >"../job$job" 2>&1 & done
wait
check 'two jobs at once in a read-only folder agree' test "$(grep -h '^error: ' ../job[12] | uniq -c | awk '{ print $1 }')" = 2
check 'and write nothing' test -z "$(ls -A)"
