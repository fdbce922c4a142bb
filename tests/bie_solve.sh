# fmm-solve against exact and published values; its outputs and refusals.
. tests/support/solve.sh
six_pi=18.849555921538759

fmm_solve 1
check 'the default, a sphere, to eight digits' near capacitance 1 1e-8
check 'and its exact value beside it' holds exact 'x == 1'
fmm_solve 2 -problem drag -size 2 -mat_fmm_viscosity 3 -direction 0,4,0 -mat_fmm_tol 1e-8
check "a sphere's drag to eight digits" close "$(entry drag 2)" "6 * $six_pi" 1e-8
fmm_solve 1 -shape torus -order 6
check 'the torus to six digits' holds capacitance 'x > 3.727675 && x < 3.727685'
fmm_solve 1 -problem drag -shape ellipsoid -matrix
check 'the spheroid along its axis' close "$(entry 'resistance matrix 0' 1)" 11.3468765066 1e-6
check 'the spheroid across it' close "$(entry drag 3)" 12.9958174418 1e-6
# Jeffery's torque about the axis: (32 / 3) pi a b^2 e^3 / (2 e - (1 - e^2) log((1 + e) / (1 - e))).
check 'the spheroid turning' close "$(entry 'resistance matrix 3' 4)" "$six_pi * 4 / 9 * 0.75 ^ 1.5 / (sqrt(3) - log((2 + sqrt(3)) ^ 2) / 4)" 1e-6
fmm_solve 3 -shape pair -matrix
check 'two spheres, C11' close "$(entry 'capacitance matrix 1' 2)" 1.253022738243 1e-6
check 'two spheres, C12' close "$(entry 'capacitance matrix 0' 2)" -0.525373461330 1e-6
fmm_solve 1 -problem drag -shape pair -order 7
check 'two spheres moving along their axis' close "$(entry 'force on body 1' 3)" "0.672915513765 * $six_pi" 1e-6
fmm_solve 1 -problem drag -shape pair -size 1,100 -order 3 -separate
check 'distant spheres drag each other along' close "$(entry 'resistance matrix 2' 9)" "-0.015 * $six_pi" 1e-2
check 'and each turns about its own centre' close "$(entry 'resistance matrix 9' 10)" "$six_pi * 4 / 3" 1e-3
fmm_solve 1 -shape cube -grade 4
check 'the graded cube to five digits' near capacitance 0.66067815409957 1e-5

for problem in capacitance $(full && echo drag); do
  fmm_solve 1 -problem $problem -order 2 -mat_fmm_tol 1e-7
  coarse=$(entry 'relative error' 1)
  fmm_solve 1 -problem $problem -order 2 -mat_fmm_tol 1e-7 -refine 1
  check "$problem of a sphere converges as h^4 at order 2" close "$(entry 'relative error' 1)" "$coarse / 16" 0.15
  fmm_solve 1 -problem $problem -shape ellipsoid -order 4
  few=$(value iterations)
  fmm_solve 1 -problem $problem -shape ellipsoid -order 4 -refine 2
  check "$problem: 16 times the unknowns take $(value iterations) iterations after $few" holds iterations "x <= 1.3 * $few"
done

printf 'v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3\nf 1 3 4\n' >plate.obj
fmm_solve 2 -mesh plate.obj -refine 1 -grade 4
check "a square plate, against Read's value" near capacitance 0.3667874 1e-4
check 'is solved as a sheet, and that is said' grep -q '^note: .*open' out
fmm_solve 3 -mesh plate.obj -formulation second
check 'and has no equation of the second kind' rejected 'open: only one face has the edge from \(0'
fmm_solve 1 -problem drag -formulation first -order 5
check 'the first kind copes with the pressure on a closed body' close "$(entry drag 3)" $six_pi 1e-6

for problem in capacitance $(full && echo drag); do
  cube="-shape cube -order 3 -refine 1 -problem $problem -direction 1,0,0 -dm_fmm_leaf_size 20"
  fmm_solve 1 $cube -mat_type dense
  dense=$(entry $problem 1)
  fmm_solve 3 $cube
  check "$problem: fmm agrees with dense" close "$(entry $problem 1)" "$dense" 1e-6
  fmm_solve 1 $cube -coarse_tol 1e-3 -ksp_type fgmres -pc_type ksp -ksp_ksp_rtol 1e-3 -ksp_pc_type jacobi
  check 'a coarse copy preconditions' close "$(entry $problem 1)" "$dense" 1e-6
  check 'in a few iterations' holds iterations 'x <= 4'
  fmm_solve 1 $cube -mat_fmm_tol 1e-3 -ksp_rtol 1e-18 -ksp_gmres_restart 20
  check "a solver tolerance far below the operator's ends well" close "$(entry $problem 1)" "$dense" 1e-3
done
fmm_solve 2 -mesh "$meshes/two.stl" -malloc_dump
check 'repairs are said, and nothing leaks' test "$(grep -c '^repairs: 1 faces reoriented' out) $(cat out err | grep -c bytes)" = '1 0'

# A charged ellipsoid's density is C / (4 pi a b c sqrt(x^2 / a^4 + y^2 / b^4 + z^2 / c^4)): at its tips, C / pi; round its waist, half that.
fmm_solve 2 -shape ellipsoid -order 6 -output body.vtu
range=$(field body.vtu 1 | sort -g | sed -n '1p;$p' | xargs)
check 'the VTU file has the least charge density' close "${range% *}" "3 * $(value capacitance) / $six_pi" 2e-3
check 'and the greatest' close "${range#* }" "6 * $(value capacitance) / $six_pi" 2e-3
mkdir taken.vtu
fmm_solve 2 -order 2 -output taken.vtu
check 'an output that cannot be put in place is refused' rejected 'Cannot write taken.vtu'
mkfifo pipe.vtu
fmm_solve 1 -order 2 -output pipe.vtu
check 'so is a pipe, before the work' refused 'pipe.vtu: not a regular file'
(ulimit -f 8 && PMIX_MCA_gds=hash fmm_solve 1 -order 2 -output body.vtu && exit 2 || rejected 'Cannot write body.vtu')
check 'and one that cannot be written whole' test $? = 0
check 'and leaves no draft behind' test -z "$(find . -name '*.part')"

fmm_solve 1 -help
check '-help lists the options' test "$(grep -cE '^ +-(problem|grade|fmm_surface_order|mat_fmm_tol) ' out)" -ge 4
head -c 200 "$meshes/binary.stl" >cut.stl
refusals <<'END'
3 truncated -mesh cut.stl
1 capacitance -problem heat
1 either -mesh plate.obj -shape cube
1 three.finite -problem drag -direction 0,0,0
1 semi-axes -shape ellipsoid -size 1,2
1 order -order 0
1 GB -refine 14
1 stopped.*residual -shape cube -ksp_max_it 1
END

if [ ! -d "$FMM_DATA" ]; then
  echo "skip meshes from other projects: $FMM_DATA is absent"
  exit
fi
fmm_solve 1 -mesh "$FMM_DATA/bempp_cube_grid.msh"
check 'a meshed cube' near capacitance 0.66067815 5e-3
fmm_solve 1 -mesh "$FMM_DATA/fmm3dbie_gmsh_test1.msh"
check 'a sphere of cubic triangles' near capacitance 0.5 1e-4
if full; then
  fmm_solve 1 -mesh "$FMM_DATA/fmm3dbie_gmsh_test1.msh" -problem drag
  check 'and its drag' close "$(entry drag 3)" "$six_pi / 2" 2e-4
  fmm_solve 1 -mesh "$FMM_DATA/trimesh_box.obj" -refine 4
  check 'a refined box' near capacitance '2 * 0.66067815' 2e-3
fi
for file in trimesh_multibody.stl $(full && echo trimesh_two_objects_mixed_case_names.stl csm_cuboid_quadrangle.msh petsc_surfacesphere_bin.msh); do
  fmm_solve 1 -mesh "$FMM_DATA/$file"
  one=$(value capacitance)
  fmm_solve 3 -mesh "$FMM_DATA/$file"
  check "$file on 1 and 3 ranks" near capacitance "$one" 1e-6
done
