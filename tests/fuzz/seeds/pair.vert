# MSMS solvent excluded surface vertices
#vertex #sphere density probe_r
      4       1  1.00  1.50
    0.000     0.000     0.000     0.000     0.000     1.000       0       1  2
    1.000     0.000     0.000     0.000     0.000     1.000       0       1  2
    0.000     1.000     0.000     0.000     0.000     1.000       0       1  2
    0.000     0.000     1.000     0.000     0.000     1.000       0       1  2
# MSMS solvent excluded surface faces
#faces  #sphere density probe_r
      4       1  1.00  1.50
     1      3      2  1      1
     1      2      4  1      1
     1      4      3  1      1
     2      3      4  1      1
