# Files of points as people save them: each gives the clean file's energy, or a message with the line and the cause.
. tests/support/script.sh

# Charges 1, -2 and 0.5 at the corners of a right triangle with sides 1.5, 2 and 2.5.
energy='-2 / 1.5 + 0.5 / 2 - 1 / 2.5'
clean='0 0 0 1\n1.5 0 0 -2\n0 2 0 0.5\n'

reads_file() { # title, file
  fmm_sum 1 -points "$2"
  check "reads $1" near energy "$energy" 1e-8
}
reads() { # title, content, file's ending
  printf -- "$2" >"points.${3:-txt}"
  reads_file "$1" "points.${3:-txt}"
}
refuses() { # title, content, message, file's ending
  printf -- "$2" >"points.${4:-txt}"
  fmm_sum 1 -points "points.${4:-txt}"
  check "refuses $1" refused "$3"
}

reads 'a clean file' "$clean"
reads 'tabs, padding, CR and no last line end' ' 0\t\t0  0\t1 \r1.5 0 0 -2\r\r0\t2\t0\t0.5'
reads 'commas, quotes, a byte-order mark and CRLF' '\xef\xbb\xbf"x","y","z","q"\r\n0, 0, 0, 1,\r\n,,,\r\n"1.5",0,0,-2\r\n0,2,0,0.5\r\n'
reads 'semicolons and decimal commas' 'sep=;\n0;0;0;1\n1,500;0;0;-2\n0;2;0;0,5\n'
reads 'blanks and decimal commas' '0,0 0,0 0,0 1,0\n1,5 0 0 -2\n0 2 0 0,5\n'
reads 'a header in any case and order, with units and other columns' 'Name,Charge (e),Z,y,X [m],\n"a, b",1,0,0,0\n,-2,0,0,1.5\nc #3,0.5,0,2,0\n'
reads 'titles, comments and a header in a comment' 'Run 7 of the triangle\n3\n# q x y z\n\n1 0 0 0 # first\n%% second\n-2 1.5 0 0\n// third\n0.5 0 2 0\n'
reads "Fortran's exponents, a typeset minus and a no-break space" '0 0 0 +1.\n0.15D+01 0 0 \xe2\x88\x922\n0 2\xc2\xa00 5.0d-1\n'
reads 'a short title in Latin-1' '\xc5\n0 0 0 1\n1.5 0 0 -2\n0 2 0 0.5\n'
reads 'weights' 'x y z w q\n0 0 0 2 0.5\n1.5 0 0 0.25 -8\n0 2 0 1 0.5\n'
reads 'PQR with a chain, an element and touching columns' 'REMARK 1 2 3 4\nATOM 1 N LYS A 1 0.0-100.000 0.0 1.0 1.5\nHETATM10000 O HOH 2 1.5-100.000 0.0 -2.0 1.5 O\nTER\nATOM 3 C LYS 3 0.0 -98.0 0.0 0.5 2.0\nEND\n' PQR
for encoding in UTF-16 UTF-16BE; do
  printf "$clean" | iconv -f ASCII -t $encoding >wide.txt
  reads_file $encoding wide.txt
done
reads_file 'a pipe' <(printf "$clean")

refuses 'an empty file' '# nothing\n' 'holds no points'
refuses 'a slip in the first row' '0 0 O 1\n1.5 0 0 -2\n' 'line 1: z .*not a number'
refuses 'a short row' '0 0 0 1\n\n1.5 0 0\n' 'line 3: 3 fields'
refuses 'an empty cell' 'x,y,z,q\n0,,0,1\n' 'line 2: no value for y'
refuses "a spreadsheet's error" 'x,y,z,q\n#N/A,0,0,1\n1,1,1,1\n' 'line 2: x .*#N/A'
refuses 'a row of totals' 'name,x,y,z,q\na,0,0,0,1\nb,1,1,1,1\nTotal,1,1,1,2\n' 'line 4: .*totals'
refuses 'a number out of range' '0 0 0 1\n1e999 0 0 1\n' 'line 2: x .*not finite'
refuses 'five unnamed columns' '1 0 0 0 1\n' 'line 1: 5 columns'
refuses 'a header without z' 'q,x,y,height\n1,0,0,0\n' 'line 1: .*no column z'
refuses 'a column named twice' 'x y z q charge\n0 0 0 1 1\n' 'line 1: .*q twice'
refuses 'both decimal marks' '1.234;0;0;1\n0;0;0;0,5\n' 'line 2: .*decimal mark'
refuses 'a comma that may mark thousands' '0\t0\t0\t1\n1,500\t0\t0\t2\n' 'line 2: .*thousands'
refuses 'a binary file' 'PK\003\004\024\000\000' 'line 1: .*not a text file'
refuses 'an endless line' '%20000s' 'line 1: longer'
refuses 'an atom without its radius' 'ATOM 1 N LYS 1 0.0 0.0 0.0 1.0\n' 'line 1: .*radius' pqr
refuses 'two models' 'MODEL 1\nATOM 1 N LYS 1 0.0 0.0 0.0 1.0 1.0\nMODEL 2\n' 'line 3: .*MODEL' pqr

# What a run says of its file.
printf '1 0 0 0 0.1 0 0\n-2 1.5 0 0 0.2 0 0\n0.5 0 2 0 0.3 0 0\n' >bodies.txt
fmm_sum 2 bodies.txt -columns q,x,y,z
check '-columns says which column is which' near energy "$energy" 1e-8
check 'the points, the columns and the total charge are printed' test "$(head -n 3 out | xargs)$(cat err)" = 'points: 3 columns: x=2 y=3 z=4 q=1 total charge: -5.000000000000e-01'
fmm_sum 2 bodies.txt
check 'without it, the "normals" get a warning' test "$status $(grep -c '^warning: .*normals.*unused and not of unit length.*-columns' err)" = '0 1'
printf '1\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3:masses:R:1:forces:R:3\nH 0 0 0 1 4 5 6\n' >cell.xyz
fmm_sum 1 cell.xyz -mat_fmm_kernel stokes -targets bodies.txt -target_columns _,x,y,z
check 'a periodic file gives its lattice' grep -qx 'lattice: 9 0 0 0 9 0 0 0 9' out
check 'forces and targets are printed too' test "$(grep -cE '^(columns: .*z=pos_z fx=forces_x|total force: 4.* 5.* 6|targets: 3$|target columns: x=2 y=3 z=4$)' out)" = 4

# Two charges 5 apart in the plane, and a complex one seen from a distance of 2.
printf 'Two lines of charge\nQ;Y;X\n2;0;0\n1;4;3\n' >plane.csv
fmm_sum 1 -dim 2 -points plane.csv -output u.csv
check 'reads and writes points in the plane' awk -F, 'NR == 1 { ok = $0 == "x,y,u,q" } NR == 3 { d = $3 + log(5) / (4 * atan2(1, 1)) } END { exit !(ok && NR == 3 && d * d < 1e-12) }' u.csv
printf '0 0 1 0\n3 4 0 0\n' >forces.txt
fmm_sum 1 -dim 2 -points forces.txt -mat_fmm_kernel stokes -mat_fmm_target gradient -output u.vtu
check "VTU fills out the plane's vectors and tensors" test "$(grep -A 2 'Name="Points"' u.vtu | tail -n 1), $(grep -A 2 'Name="u"' u.vtu | tail -n 1 | sed 's/[^ ]*\.[^ ]*/v/g')" = '3 4 0, v v 0 v v 0 0 0 0'
fmm_sum 1 -dim 2 -points <(printf 'x y z q\n0 0 0 1\n')
check 'refuses a column z in the plane' refused 'line 1: .*column z'
printf 'x,y,z,q_re,Q_im\n0,0,0,0,3\n' >wave.csv
fmm_sum 1 -points wave.csv -targets <(echo 2 0 0) -mat_fmm_kernel helmholtz -output u.csv
check 'reads and writes complex values' awk -F, 'NR == 1 { ok = $0 == "x,y,z,u_re,u_im" } NR == 2 { s = 3 / (32 * atan2(1, 1)); d = ($4 + s * sin(2)) ^ 2 + ($5 - s * cos(2)) ^ 2 } END { exit !(ok && NR == 2 && d < 1e-12) }' u.csv
fmm_sum 1 -points wave.csv
check "refuses a complex density for a real kernel" refused q_im

printf 'name,x,y,z,q\n=1+1,0,0,0,1\n<a>&,1,0,0,1\n' >'<names>.csv'
fmm_sum 1 -points '<names>.csv' -output u.csv
check "no text of the input's gets into the output" test "$(tr -d '0-9.,e+\n-' <u.csv)" = xyzuq

# More rows than the reader passes on at once.
awk 'BEGIN { for (i = 1; i <= 9000; i++) print i, i % 7, i % 13, i % 3 - 1 }' >long.txt
fmm_sum 3 -points long.txt -mat_fmm_tol 1e-3 -output long.csv
check 'three ranks keep the order of a long file' cmp -s long.txt <(tail -n +2 long.csv | cut -d, -f1-3,5 | tr , ' ')
cp long.csv before.csv
(ulimit -f 8 && PMIX_MCA_gds=hash fmm_sum 1 -points long.txt -mat_fmm_tol 1e-2 -output long.csv)
status=$?
check 'a write that fails part of the way is refused' refused 'cannot write long.csv'
check 'and leaves the older file whole, and no draft' cmp -s before.csv <(cat long.csv*)
echo '1 2 3' >>long.txt
fmm_sum 3 -points long.txt
check 'three ranks refuse its last line with one message' refused 'line 9001'

if [ -f "$FMM_DATA/pygbe_lys1_charges.pqr" ]; then
  for ranks in 1 3; do
    fmm_sum $ranks -points "$FMM_DATA/pygbe_lys1_charges.pqr"
    check "lysozyme's energy on $ranks" near energy -94.658445514676 1e-7
  done
else
  echo "skip lysozyme's energy: no data"
fi
