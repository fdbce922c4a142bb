# fmm-solve -problem scatter against the Mie series, a published benchmark and the conservation of energy; its outputs and refusals.
. tests/support/solve.sh
pi=3.141592653589793

scatter() { fmm_solve "$1" -problem scatter -boundary "$2" -mat_fmm_wavenumber "$3" "${@:4}"; }

# decibels VALUE TOLERANCE: whether the target strength is that near, and the mesh drew no warning.
decibels() { [ "$status" = 0 ] && [ ! -s err ] && awk "BEGIN { exit !(($(entry 'target strength' 1) - ($1)) ^ 2 <= ($2) ^ 2) }"; }

# Sets re and im to the amplitude of a unit sphere, at an angle with cosine c from the direction of the wave.
mie='function mie(hard, k, c,    n, j, y, p, a, b) {
  j[-1] = cos(k) / k; j[0] = y[-1] = sin(k) / k; y[0] = -j[-1]; p[0] = 1; re = im = 0
  for (n = 0; n < 2 * k + 15; n++) {
    a = hard ? j[n - 1] - (n + 1) * j[n] / k : j[n]
    b = hard ? y[n - 1] - (n + 1) * y[n] / k : y[n]
    re += (2 * n + 1) * p[n] * a * b / (a * a + b * b) / k
    im += (2 * n + 1) * p[n] * a * a / (a * a + b * b) / k
    j[n + 1] = (2 * n + 1) * j[n] / k - j[n - 1]
    y[n + 1] = (2 * n + 1) * y[n] / k - y[n - 1]
    p[n + 1] = ((2 * n + 1) * c * p[n] - n * p[n - 1]) / (n + 1)
  }
}'

# follows_mie HARD K X Y Z ROWS TOLERANCE: whether far.csv has the unit sphere's pattern for a wave along the unit vector (X, Y, Z).
follows_mie() {
  awk -F, -v pi=$pi "$mie"' NR > 1 {
    c = $3 * '"$3 + \$4 * $4 + \$5 * $5; mie($1, $2, c)"'
    good += ($6 - re) ^ 2 + ($7 - im) ^ 2 <= '"$7"' ^ 2 * (re ^ 2 + im ^ 2) && (c - cos($1 * pi / 180)) ^ 2 + ($3 ^ 2 + $4 ^ 2 + $5 ^ 2 - 1) ^ 2 < 1e-24 &&
      ($8 - 10 * log($6 ^ 2 + $7 ^ 2) / log(10)) ^ 2 < 1e-20
  } END { exit !(good == NR - 1 && good == '"$6"') }' far.csv
}

# conserves K THETAS PHIS TOLERANCE: whether far.csv carries the power that the forward wave has lost, by Simpson's rule in theta.
conserves() {
  close "$(awk -F, -v pi=$pi -v k="$1" -v n="$2" -v m="$3" 'NR == 2 { lost = 4 * pi * $7 / k }
    NR > 1 { power += ((NR - 2) % n % 2 ? 4 : 2) / 3 * sin($1 * pi / 180) * ($6 ^ 2 + $7 ^ 2) * 2 * pi * pi / (n - 1) / m }
    END { printf "%.12g", power / lost }' far.csv)" 1 "$4"
}

# The inside of the unit sphere resonates at k = pi with a soft wall, which breaks the plain equation for a hard outside; and the reverse.
for case in "0 soft 2.081575977818101" "1 hard $pi" $(full && echo "0,soft,$pi" "1,hard,2.081575977818101" "0,soft,4.493409457909064" "1,hard,4.493409457909064"); do
  set -- ${case//,/ }
  scatter 1 "$2" "$3" -order "$(full && echo 8 || echo 6)" -direction 2,-1,2 -far_field far.csv -angles 13,3
  check "a $2 sphere at the resonance $3 has Mie's pattern" follows_mie "$1" "$3" 2/3 -1/3 2/3 39 1e-5
  exact=$(awk "$mie BEGIN { mie($1, $3, -1); printf \"%.14g\", 10 * log(re ^ 2 + im ^ 2) / log(10) }")
  check "  and Mie's target strength" decibels "$exact" 1e-4
  check '  which is printed beside it' close "$(entry exact 1)" "$exact" 1e-10
  check '  after few iterations' holds iterations 'x <= 20'
done
scatter 1 hard 3,1 -order 5 -mat_fmm_tol 1e-4
check 'a hard sphere in a medium that absorbs' decibels "$(entry exact 1)" 1e-3

# Far below resonance the surface has the incident pressure, or the charge of a grounded sphere.
scatter 2 hard 1e-7 -order 4 -output hard.vtu
check "a tiny hard sphere has Rayleigh's amplitude" close "$(entry amplitude 1)" '-5 / 6 * 1e-14' 1e-5
check '  and the VTU file has the pressure on it' close "$(field hard.vtu 2 | awk 'END { print $1 }')" 1 1e-6
scatter 1 soft 1e-7 -order 4 -size 2 -output soft.vtu
check 'a tiny soft one has its radius' close "$(entry amplitude 1)" -2 1e-5
check '  and the VTU file has the normal derivative' close "$(field soft.vtu 2 | awk 'END { print $1 }')" 0.5 1e-3

# Two unit cubes, whose insides resonate at pi sqrt(3).
awk 'BEGIN { for (v = 0; v < 16; v++) print "v", v % 2 + int(v / 8) * 1.6, int(v / 2) % 2 + int(v / 8) * 0.4, int(v / 4) % 2
  split("1 2 4 3,5 6 8 7,1 2 6 5,3 4 8 7,1 3 7 5,2 4 8 6", faces, ",")
  for (f = 0; f < 12; f++) { split(faces[f % 6 + 1], c, " "); o = 8 * int(f / 6); print "f", c[1] + o, c[2] + o, c[3] + o, c[4] + o } }' >cubes.obj
resonance=5.441398092702653
for boundary in soft hard; do
  scatter 3 $boundary $resonance -mesh cubes.obj -order 6 -mat_fmm_tol 1e-4 -direction 1,2,3 -far_field far.csv -angles 41,24 -malloc_dump
  check "two $boundary cubes at their resonance conserve energy" conserves $resonance 41 24 2e-3
  check '  after few iterations' holds iterations 'x <= 50'
  check '  and nothing leaks' test "$(cat out err | grep -c bytes)" = 0
done

# A box at its resonance, pi sqrt(6), with a plain lid and with one that has a sliver 2000 times as long as wide.
printf 'v %s\n' '0 0 0' '1 0 0' '1 1 0' '0 1 0' '0 0 .5' '1 0 .5' '1 1 .5' '0 1 .5' '.4 5e-4 .5' >box.obj
printf 'f %s\n' '1 4 3 2' '1 2 6 5' '2 3 7 6' '3 4 8 7' '4 1 5 8' >>box.obj
for lid in '5 6 7 8' '5 6 9,6 7 9,7 8 9,8 5 9'; do
  (cat box.obj && tr , '\n' <<<"$lid" | sed 's/^/f /') >lid.obj
  plain=$(entry 'target strength' 1)
  scatter 1 hard 7.695298980971184 -mesh lid.obj -order 8 -direction 1,2,3
done
check 'a sliver does a hard body no harm' decibels "$plain" 0.05

printf 'v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n' >plate.obj
scatter 1 soft 3 -mesh plate.obj -grade 1 -direction 1,0,1 -far_field far.csv -angles 41,12
check 'so does a soft sheet' conserves 3 41 12 1e-3

scatter 1 soft 7 -order 3 -mat_fmm_tol 1e-3
check 'a built-in shape is refined for the wavelength' decibels "$(entry exact 1)" 0.05
scatter 2 soft 7 -order 3 -mat_fmm_tol 1e-3 -refine 0
check 'too coarse a mesh draws one warning, with the remedy' test "$status $(grep -c '^warning: .*too coarse.*-refine 2' err)" = '0 1'

cp far.csv good.csv
(ulimit -f 8 && scatter 1 soft 1 -order 1 -refine 0 -far_field far.csv && exit 2 || rejected 'Cannot write far.csv')
check 'a far field that cannot be written whole is refused' test $? = 0
check '  and leaves the old file, and no draft' test "$(cmp far.csv good.csv)$(find . -name '*.part')" = ''

refusals <<'END'
2 closed.*open:.only.one.face -problem scatter -boundary hard -mesh plate.obj
1 Cannot.write.absent/far.csv -problem scatter -far_field absent/far.csv
1 re.positive -problem scatter -mat_fmm_wavenumber -1
1 units -problem scatter -mat_fmm_wavenumber 1e9
1 lost.in.rounding -problem scatter -boundary hard -mat_fmm_wavenumber 1e-12
1 two.counts -problem scatter -far_field far.csv -angles 90
1 for.-problem.scatter -boundary hard
END

if [ ! -d "$FMM_DATA" ]; then
  echo "skip the benchmark of Jech et al.: $FMM_DATA is absent"
  exit
fi
# A sphere of radius 0.01 in water, at a frequency in kHz and an order that resolves it. With -full, the defaults serve.
for case in 12,3 70,4 170,6 $(full && echo 24 38 120 220 280 340 400); do
  frequency=${case%,*}
  for column in 2,hard 3,soft; do
    scatter 1 "${column#*,}" "$(awk "BEGIN { printf \"%.12g\", 2000 * $pi * $frequency / 1477.3 }")" -size 0.01 $(full || echo -refine 0 -order "${case#*,}" -mat_fmm_tol 1e-3)
    published=$(awk -F, "\$1 == $frequency { print \$${column%,*} }" "$FMM_DATA/echosms_Benchmark_Frequency_TS.csv")
    check "a ${column#*,} sphere at $frequency kHz: $(entry 'target strength' 1) dB, published $published" decibels "$published" 0.05
  done
done
