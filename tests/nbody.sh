# The leapfrog example keeps its energy, and fmm-sum's steps keep their tolerance.
. tests/support/script.sh

# Joins the words of each name in the latest run's output.
join_names() { sed -i ':a; s/^\([^:]*\) \([^:]*:\)/\1_\2/; ta' "$scratch/out"; }

# A uniform ball has the potential energy -3/5, and at this spin the kinetic energy 0.7^2 / 5.
launch 2 "$BUILD/bin/nbody" -n 5000 -steps 30 -dm_fmm_leaf_size 100
join_names
check 'the cluster has the energy of a rotating ball' holds energy 'x > -0.507 && x < -0.497'
check 'it contracts' holds gain_in_kinetic_energy 'x > 1e-3'
check 'and keeps its energy' holds drift_in_energy 'x < 1e-5'

launch 1 "$BUILD/bin/fmm-sum" -n 8000 -steps 3 -mat_fmm_tol 1e-4
join_names
check 'fmm-sum times its steps' holds step 'x > 0'
check 'and they keep the tolerance' holds error_in_steps 'x > 0 && x <= 1e-4'
