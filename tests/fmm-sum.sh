# fmm-sum's results, outputs and refusals.
. tests/support/script.sh

# same_numbers A B TOLERANCE: whether two CSV files of one shape differ by at most that, relative to their 2-norm.
same_numbers() {
  paste -d, "$1" "$2" | awk -F, -v tol="$3" 'NR > 1 { h = NF / 2; for (k = 1; k <= h; k++) { d += ($k - $(k + h)) ^ 2; n += $k ^ 2 } } END { exit !(n > 0 && d <= tol ^ 2 * n) }'
}

fmm_sum 1 -distribution plummer -n 2e4 -repeat 2
check 'the default tolerance holds' holds error 'x > 0 && x <= 1e-6'
check 'the results have ten digits, and no energy' test "$(sed 's/: [0-9]\.[0-9]\{9,\}e.*//' out | xargs)" = 'error setup apply memory'
fmm_sum 2 -distribution ellipsoid -n 3000 -ntargets 2000 -nrhs 9 -mat_fmm_kernel stokes -mat_fmm_source double -mat_fmm_target flux -mat_fmm_tol 1e-4
check 'a block of Stokes tractions at other targets' holds error 'x <= 1e-4'

sphere='-distribution sphere -n 1500 -mat_fmm_source double -dm_fmm_leaf_size 30'
fmm_sum 1 $sphere -mat_type dense -output dense.csv -mat_view ::ascii_info
check '-mat_type dense is dense' grep -q 'type: .*dense' out
check '-mat_type dense is exact' holds error 'x <= 1e-12'
fmm_sum 3 $sphere -output fmm.csv
check 'three ranks make the same points and densities' cmp -s <(cut -d, -f1-3,5 dense.csv) <(cut -d, -f1-3,5 fmm.csv)
check 'fmm agrees with dense' same_numbers <(cut -d, -f4 dense.csv) <(cut -d, -f4 fmm.csv) 1e-6

# One stresslet along x, seen from (2, 0, 0): 3 r r^T (r.n) f / (4 pi R^5) = 3 fx / (16 pi) along x.
printf 'nx,ny,nz,x,y,z,fx,fy,fz\n1,0,0,0,0,0,4,5,6\n' >source.csv
printf '2 0 0\n' >target.txt
awk 'BEGIN { printf "x,y,z,ux,uy,uz\n2,0,0,%.17g,0,0\n", 3 / (16 * atan2(1, 1)) }' >exact.csv
stresslet='-points source.csv -targets target.txt -mat_fmm_kernel stokes -mat_fmm_source double'
fmm_sum 2 $stresslet -output u.csv
check 'normals, forces and targets from files' same_numbers exact.csv u.csv 1e-6
check 'the CSV header' test "$(head -n 1 u.csv)" = x,y,z,ux,uy,uz

fmm_sum 2 -n 7 -mat_fmm_target gradient -output u.vtu
check 'VTU has every point, in one piece' test "$(sed -n 's/.*NumberOfPoints="\([0-9]*\)".*/\1/p' u.vtu | xargs)" = 7
check 'VTU has every value' test "$(sed -n '/Name="u" NumberOfComponents="3"/,/<\/DataArray>/{/</!p}' u.vtu | wc -w) $(tail -n 1 u.vtu)" = '21 </VTKFile>'

mkdir taken.csv
fmm_sum 2 -n 7 -output taken.csv
check 'an output that cannot be put in place is refused' refused 'cannot write taken.csv'
check 'and leaves no draft behind' test -z "$(find . -name '*.part')"
cp u.csv before.csv
fmm_sum 1 -n 7 -output u.csv -mat_fmm_tol 0
check 'a tolerance of 0 is refused' refused tolerance
check 'and leaves the older output alone' cmp -s u.csv before.csv

while read -r ranks pattern options; do
  fmm_sum "$ranks" $options </dev/null
  check "$options is refused on $ranks" refused "$pattern"
done <<'END'
3 absent.txt -points absent.txt
3 laplace -n 10 -mat_fmm_kernel gravity
1 whole -n -5
1 torus -distribution torus
1 either -points target.txt -n 5
1 csv -n 5 -output u.txt
1 column.q -points source.csv
1 normals -points source.csv -targets target.txt -mat_fmm_kernel stokes -mat_fmm_target flux
END
