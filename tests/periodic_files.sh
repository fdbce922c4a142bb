#!/usr/bin/env bash
# fmm-sum on periodic files, and ScaFaCoS's three systems where the data folder has them.
. tests/support/script.sh

rock_salt=-1.7475645946331822 # the energy of a pair of ions at distance 1
printf '2\nLattice="0 1 1 1 0 1 1 1 0" Properties=species:S:1:pos:R:3:charge:R:1\nNa 0 0 0 1\nCl 1 1 1 -1\n' >salt.xyz
fmm_sum 2 salt.xyz
check 'extended XYZ gives its cell' near energy $rock_salt 1e-8
fmm_sum 1 salt.xyz -dm_fmm_periods 0,0,0
check 'periods of 0 make it free space' near energy -0.5773502691896258 1e-12

dump() { printf 'ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS %b\nITEM: ATOMS id type q x y z\n1 1 1 0 0 0\n2 2 -1 1 0 0\n' "$1"; }
dump 'xy xz yz pp pp ff\n0 3 1\n0 1 0\n-5 5 0' >sheet.lammpstrj
fmm_sum 1 sheet.lammpstrj
check "a LAMMPS dump gives its tilted cell, along the periodic edges only" near energy -1.6155426267128247 1e-8

fmm_sum 1 -n 10 -dm_fmm_periods 1,1
check 'periods for the plane are refused in space' refused 'dimensions'
fmm_sum 1 -n 10 -dm_fmm_lattice 1,0,0,1
check 'so is part of a vector' refused '4 numbers'

# Whether the columns from $2 on of the result, times 4 pi $4, are those from $3 on of the system, to 1e-11 of the largest.
agrees() { # system, first of the result, first of the system, sign, count
  [ "$status" = 0 ] && paste -d, "$1" result.csv | awk -F, -v got=$((8 + $2)) -v want="$3" -v sign="$4" -v n="$5" '
    NR > 1 { for (k = 0; k < n; k++) {
      e = (sign * 16 * atan2(1, 1) * $(got + k) - $(want + k)) ^ 2
      if (!(e <= error)) error = e
      if ($(want + k) ^ 2 > size) size = $(want + k) ^ 2
    } }
    END { print "# relative error", sqrt(error / size); exit !(NR == 301 && error <= 1e-22 * size) }'
}

for system in 1d:0,0,10 2d:0,10,10 3d:10,10,10; do
  file=$FMM_DATA/scafacos_cloud_wall_${system%:*}.csv
  [ -r "$file" ] || { echo "skip ScaFaCoS's ${system%:*} system: no data" && continue; }
  options=("$file" -columns x,y,z,q -dm_fmm_periods "${system#*:}" -mat_fmm_tol 1e-12 -output result.csv)
  fmm_sum 1 "${options[@]}"
  check "ScaFaCoS's ${system%:*} potentials" agrees "$file" 4 5 1 1
  fmm_sum 1 "${options[@]}" -mat_fmm_target gradient
  check "ScaFaCoS's ${system%:*} fields" agrees "$file" 4 6 -1 3
done
