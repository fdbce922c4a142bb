# fmm-solve's estimate and warnings, its named bodies, and with -full its accuracy on other projects' meshes.
. tests/support/solve.sh

# boxes "NAME X0 X1 Y0 Y1 Z0 Z1"...: an OBJ file with an object for each.
boxes() {
  printf '%s\n' "$@" | awk 'BEGIN { split("1 3 4 2,5 6 8 7,1 2 6 5,3 7 8 4,1 5 7 3,2 4 8 6", faces, ",") }
    { print "o", $1
      for (v = 0; v < 8; v++) print "v", $(2 + v % 2), $(4 + int(v / 2) % 2), $(6 + int(v / 4))
      for (f = 1; f <= 6; f++) { split(faces[f], c, " "); print "f", c[1] - 9, c[2] - 9, c[3] - 9, c[4] - 9 } }'
}
estimate() { entry 'estimated error' 1; }
# honest VALUE RIGHT: whether the estimate is at least half the error.
honest() { close "$1" "$2" "2 * $(estimate)"; }
warned() { [ "$status" = 0 ] && [ "$(grep -c "^warning: .*$1" err)" = 1 ]; }
silent() { [ "$status" = 0 ] && [ ! -s err ]; }

boxes 'ground -10 10 -10 10 -1 0' 'pad 1 2 2 3 0.1 0.2' 'via 1.2 1.4 2.2 2.4 0.2 0.5' >chip.obj
fmm_solve 1 -mesh chip.obj -groups pad,ground -matrix -output chip.vtu
check '-groups picks and orders the bodies' close "$(entry 'capacitance matrix 0' 1)" 1.398 5e-3
check '  whose names are printed' grep -qx 'name of body 1: ground' out
check '  without a warning' silent
fmm_solve 1 -mesh chip.obj -groups pad,ground -matrix -order 4
check 'fixed panels that miss a pad have an honest estimate' honest "$(entry 'capacitance matrix 0' 1)" 1.398
check '  and a warning' warned 'estimated error'
fmm_solve 1 -mesh chip.obj -groups pad,ground -order 2 -estimate 0
check '  unless the estimate is switched off' test "$status$(estimate)$(cat err)" = 0
fmm_solve 1 -mesh chip.obj -groups pad,ground -order 4 -problem scatter -mat_fmm_wavenumber 0.1
check 'a wave draws the warning too' warned 'estimated error'
fmm_solve 1 -mesh chip.obj -accuracy 2e-2
check 'bodies that touch are one, and that is said' grep -q '^note: bodies 1 and 2 .* touch' out
check '  and have both names' grep -qx 'name of body 1: pad + via' out
fmm_solve 1 -mesh chip.obj -groups pad,via -accuracy 1e-6 -max_unknowns 200
check 'an accuracy out of reach draws a warning' warned 'limit on unknowns'
boxes 'a -1 1 -.25 .25 -.25 .25' 'b -.2 .2 -1 1 -.2 .2' >crossing.obj
fmm_solve 1 -mesh crossing.obj -order 2
check 'so do bodies that cross, on fixed panels' warned 'bodies 0 and 1 touch or cross at'

fmm_solve 1 -order 3
check 'a sphere at a low order has an honest estimate' honest "$(value capacitance)" 1
fmm_solve 1 -shape pair -order 4 -matrix -accuracy 1e-4
check 'curved panels are refined to an accuracy' close "$(entry 'capacitance matrix 0' 1)" 1.253022738243 1e-4
check '  without a warning' silent

# Unit cubes 1 apart, as named holes in a grid of hexahedra, or as named surfaces between them.
air() {
  awk -v filled="$1" 'function id(i, j, k) { return 1 + i + 6 * j + 24 * k }
    function hex(i, j, k) { for (v = 0; v < 8; v++) c[v] = id(i + (v % 4 == 1 || v % 4 == 2), j + (v % 4 > 1), k + (v > 3)) }
    BEGIN { split("-2 0 1 2 3 5", x); split("-2 0 1 3", y); split("0 1 2 3,4 5 6 7,0 1 5 4,1 2 6 5,2 3 7 6,3 0 4 7", sides, ",")
      print "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n3\n2 1 \"left\"\n2 2 \"right\"\n3 3 \"air\"\n$EndPhysicalNames\n$Nodes\n96"
      for (n = 0; n < 96; n++) print n + 1, x[1 + n % 6], y[1 + int(n / 6) % 4], y[1 + int(n / 24)]
      print "$EndNodes\n$Elements\n" 55 + 2 * filled
      for (n = 0; n < 45; n++) {
        i = n % 5; j = int(n / 5) % 3; k = int(n / 15); hex(i, j, k); hole = j == 1 && k == 1 && i % 2
        if (filled || !hole) print ++e, 5, 2, 3, 1, c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
        if (hole) for (s = 1; s <= 6; s++) { split(sides[s], q, " "); print ++e, 3, 2, (i + 1) / 2, 1, c[q[1]], c[q[2]], c[q[3]], c[q[4]] }
      }
      print "$EndElements" }' >air.msh
}
for filled in 0 1; do
  air $filled
  fmm_solve $((3 - 2 * filled)) -mesh air.msh -matrix
  check 'named surfaces in a meshed volume are the bodies: C00' close "$(entry 'capacitance matrix 0' 1)" 0.7517 5e-3
  check '  C01' close "$(entry 'capacitance matrix 0' 2)" -0.2503 '5e-3 * 0.7517 / 0.2503'
  check '  and their names are printed' grep -qx 'name of body 1: right' out
done

refusals <<'END'
2 no.group."lid".*ground,.pad,.via -mesh chip.obj -groups pad,lid
1 twice -mesh chip.obj -groups pad,pad
1 is.for.-mesh -groups pad
1 between.0.and.1 -accuracy 0
1 square.wavelengths -mesh crossing.obj -problem scatter -mat_fmm_wavenumber 1e6
END

if ! full || [ ! -d "$FMM_DATA" ]; then exit; fi
for file in "$FMM_DATA"/{trimesh_*,bempp_*.msh,beast_*.msh,csm_*.msh,petsc_*.msh,pygbe_*.face}; do
  fmm_solve 1 -mesh "$file" -accuracy 1e-4
  right=$(value capacitance)
  for accuracy in 2e-2 5e-3 1e-3; do
    fmm_solve 1 -mesh "$file" -accuracy $accuracy
    check "${file##*/} to $accuracy" near capacitance "$right" $accuracy
    check "  with an honest estimate, $(estimate)" honest "$(value capacitance)" "$right"
  done
done
