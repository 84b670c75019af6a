.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Memory
   * - | **cell_lines.csv**
       | mixing 1.791, Harmony's 1.776
       | neighbours 0.975, Harmony's 0.967
       | variance 0.996, Harmony's 1.012
       | accuracy 1.000, Harmony's 1.000
       | ``align-cell_lines``, 1 run
     - | skmpot
       | harmonypy
     - | 124 ms
       | 79.6 ms
     - | –
       | 0.641
     - | 307 MB
       | 192 MB
   * - | **cell_lines.csv, random 70% parts**
       | mixing 1.816, Harmony's 1.798
       | neighbours 0.975, Harmony's 0.966
       | variance 0.996, Harmony's 1.012
       | accuracy 0.999, Harmony's 0.999
       | ``align-cell_lines-parts``, 1 run
     - | skmpot
       | harmonypy
     - | 101 ms
       | 36.4 ms
     - | –
       | 0.359
     - | 310 MB
       | 195 MB
   * - | **pbmc_3500.csv**
       | mixing 2.419, Harmony's 2.404
       | neighbours 0.979, Harmony's 0.947
       | variance 0.987, Harmony's 0.979
       | ``align-pbmc_3500``, 1 run
     - | skmpot
       | harmonypy
     - | 109 ms
       | 108 ms
     - | –
       | 0.985
     - | 311 MB
       | 193 MB
   * - | **pbmc_3500.csv, random 70% parts**
       | mixing 2.454, Harmony's 2.437
       | neighbours 0.979, Harmony's 0.941
       | variance 0.985, Harmony's 0.977
       | ``align-pbmc_3500-parts``, 1 run
     - | skmpot
       | harmonypy
     - | 101 ms
       | 59.3 ms
     - | –
       | 0.586
     - | 315 MB
       | 198 MB
   * - | **office.csv**
       | mixing 2.273, Harmony's 2.861
       | neighbours 0.972, Harmony's 0.789
       | variance 0.985, Harmony's 0.891
       | accuracy 0.485, Harmony's 0.466
       | ``align-office``, 1 run
     - | skmpot
       | harmonypy
     - | 108 ms
       | 73.2 ms
     - | –
       | 0.677
     - | 308 MB
       | 193 MB
   * - | **office.csv, random 70% parts**
       | mixing 2.313, Harmony's 2.821
       | neighbours 0.971, Harmony's 0.795
       | variance 0.982, Harmony's 0.897
       | accuracy 0.478, Harmony's 0.460
       | ``align-office-parts``, 1 run
     - | skmpot
       | harmonypy
     - | 109 ms
       | 42.9 ms
     - | –
       | 0.393
     - | 314 MB
       | 199 MB
   * - | **labs**
       | mixing 3.616, Harmony's 2.779
       | neighbours 0.971, Harmony's 0.997
       | variance 0.948, Harmony's 0.996
       | accuracy 0.971, Harmony's 0.968
       | ``align-labs``, 1 run
     - | skmpot
       | harmonypy
     - | 150 ms
       | 43.9 ms
     - | –
       | 0.294
     - | 316 MB
       | 202 MB
   * - | **skewed labs**
       | mixing 2.621, Harmony's 2.133
       | neighbours 0.968, Harmony's 0.996
       | variance 0.946, Harmony's 0.992
       | accuracy 0.935, Harmony's 0.887
       | ``align-skewed``, 1 run
     - | skmpot
       | harmonypy
     - | 109 ms
       | 37.4 ms
     - | –
       | 0.344
     - | 313 MB
       | 197 MB
   * - | **labs with offsets ten times as large**
       | accuracy 0.971, Harmony's 0.140
       | mixing 3.615, Harmony's 1.000
       | neighbours 0.971, Harmony's 1.000
       | ``align-far``, 1 run
     - | skmpot
       | harmonypy
     - | 167 ms
       | 20.6 ms
     - | –
       | 0.123
     - | 316 MB
       | 203 MB
   * - | **iris dealt unevenly, no batch effect**
       | mean fall in accuracy 0.000, Harmony's 0.512
       | worst fall 0.000, Harmony's 0.767
       | ``align-iris``, 1 run
     - | skmpot
       | harmonypy
     - | 31.9 ms
       | 2.69 ms
     - | –
       | 0.0841
     - | 359 MB
       | 360 MB
   * - | **scaled wine dealt unevenly, no batch effect**
       | mean fall in accuracy 0.000, Harmony's 0.033
       | worst fall 0.000, Harmony's 0.124
       | ``align-wine``, 1 run
     - | skmpot
       | harmonypy
     - | 28.8 ms
       | 1.25 ms
     - | –
       | 0.0432
     - | 360 MB
       | 360 MB
   * - | **a lab that fit has not seen**
       | accuracy 0.970, and 0.971 when fitted with the lab
       | ``align-unseen``, 1 run
     - skmpot, a new lab
     - 94.8 ms
     - –
     - 381 MB
   * - | **a skewed lab that fit has not seen**
       | accuracy 0.932, and 0.934 when fitted with the lab
       | ``align-unseen-skewed``, 1 run
     - skmpot, a new lab
     - 58.6 ms
     - –
     - 381 MB
   * - | **2 batches of 200,000 rows, d=30**
       | mixing 1.879, Harmony's 1.889
       | ``align-rows``, 1 run
     - | skmpot
       | harmonypy
     - | 2.29 s
       | 8.97 s
     - | –
       | 3.91
     - | 807 MB
       | 931 MB
   * - | **100 batches of 200 rows, d=30**
       | mixing 23.912, Harmony's 23.565
       | ``align-batches``, 1 run
     - | skmpot
       | harmonypy
     - | 3.84 s
       | 807 ms
     - | –
       | 0.21
     - | 409 MB
       | 225 MB
   * - | **20 batches of 50,000 rows, d=30**
       | mixing 11.952, Harmony's 11.880
       | ``align-million``, 1 run
     - | skmpot
       | harmonypy
     - | 13.5 s
       | 33.4 s
     - | –
       | 2.47
     - | 1,649 MB
       | 2,070 MB
