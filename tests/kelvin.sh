# The example of a registered kernel meets its tolerance, by the far field.
. tests/support/script.sh

launch 1 "$BUILD/bin/kelvin" -n 3000 -dm_fmm_leaf_size 100 -mat_view ::ascii_info
check "Kelvin's solution has six digits" holds error 'x <= 1e-6'
check 'by a basis of its own' grep -q 'bases for this kernel: 1,' out
