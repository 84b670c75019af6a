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
       | ``align-cell_lines``, 3 runs
     - | skmpot
       | harmonypy
     - | 124 ms ±7%
       | 79.5 ms ±5%
     - | –
       | 0.596 (0.576–0.641)
     - | 304 MB
       | 187 MB
   * - | **cell_lines.csv, random 70% parts**
       | mixing 1.816, Harmony's 1.798
       | neighbours 0.975, Harmony's 0.966
       | variance 0.996, Harmony's 1.012
       | accuracy 0.999, Harmony's 0.999
       | ``align-cell_lines-parts``, 2 runs
     - | skmpot
       | harmonypy
     - | 122 ms ±17%
       | 45.6 ms ±20%
     - | –
       | 0.37 (0.359–0.381)
     - | 309 MB
       | 193 MB
   * - | **pbmc_3500.csv**
       | mixing 2.419, Harmony's 2.404
       | neighbours 0.979, Harmony's 0.947
       | variance 0.987, Harmony's 0.979
       | ``align-pbmc_3500``, 3 runs
     - | skmpot
       | harmonypy
     - | 115 ms ±3%
       | 109 ms ±4%
     - | –
       | 0.985 (0.949–0.995)
     - | 309 MB
       | 190 MB
   * - | **pbmc_3500.csv, random 70% parts**
       | mixing 2.454, Harmony's 2.437
       | neighbours 0.979, Harmony's 0.941
       | variance 0.985, Harmony's 0.977
       | ``align-pbmc_3500-parts``, 2 runs
     - | skmpot
       | harmonypy
     - | 131 ms ±23%
       | 107 ms ±45%
     - | –
       | 0.776 (0.586–0.965)
     - | 312 MB
       | 196 MB
   * - | **office.csv**
       | mixing 2.273, Harmony's 2.861
       | neighbours 0.972, Harmony's 0.789
       | variance 0.985, Harmony's 0.891
       | accuracy 0.485, Harmony's 0.466
       | ``align-office``, 3 runs
     - | skmpot
       | harmonypy
     - | 124 ms ±14%
       | 91.9 ms ±36%
     - | –
       | 0.677 (0.641–1.11)
     - | 303 MB
       | 189 MB
   * - | **office.csv, random 70% parts**
       | mixing 2.313, Harmony's 2.821
       | neighbours 0.971, Harmony's 0.795
       | variance 0.982, Harmony's 0.897
       | accuracy 0.478, Harmony's 0.460
       | ``align-office-parts``, 2 runs
     - | skmpot
       | harmonypy
     - | 134 ms ±19%
       | 62.6 ms ±32%
     - | –
       | 0.455 (0.393–0.517)
     - | 312 MB
       | 197 MB
   * - | **labs**
       | mixing 3.616, Harmony's 2.779
       | neighbours 0.971, Harmony's 0.997
       | variance 0.948, Harmony's 0.996
       | accuracy 0.971, Harmony's 0.968
       | ``align-labs``, 3 runs
     - | skmpot
       | harmonypy
     - | 160 ms ±8%
       | 66.3 ms ±22%
     - | –
       | 0.38 (0.294–0.457)
     - | 312 MB
       | 198 MB
   * - | **skewed labs**
       | mixing 2.621, Harmony's 2.133
       | neighbours 0.968, Harmony's 0.996
       | variance 0.946, Harmony's 0.992
       | accuracy 0.935, Harmony's 0.887
       | ``align-skewed``, 3 runs
     - | skmpot
       | harmonypy
     - | 166 ms ±27%
       | 46.2 ms ±23%
     - | –
       | 0.344 (0.235–0.353)
     - | 308 MB
       | 193 MB
   * - | **labs with offsets ten times as large**
       | accuracy 0.971, Harmony's 0.140
       | mixing 3.615, Harmony's 1.000
       | neighbours 0.971, Harmony's 1.000
       | ``align-far``, 2 runs
     - | skmpot
       | harmonypy
     - | 188 ms ±11%
       | 21.4 ms ±4%
     - | –
       | 0.115 (0.106–0.123)
     - | 314 MB
       | 200 MB
   * - | **iris dealt unevenly, no batch effect**
       | mean fall in accuracy 0.000, Harmony's 0.512
       | worst fall 0.000, Harmony's 0.767
       | ``align-iris``, 2 runs
     - | skmpot
       | harmonypy
     - | 32.6 ms ±2%
       | 3.55 ms ±24%
     - | –
       | 0.108 (0.0841–0.133)
     - | 328 MB
       | 329 MB
   * - | **scaled wine dealt unevenly, no batch effect**
       | mean fall in accuracy 0.000, Harmony's 0.033
       | worst fall 0.000, Harmony's 0.124
       | ``align-wine``, 2 runs
     - | skmpot
       | harmonypy
     - | 32.4 ms ±11%
       | 2.14 ms ±42%
     - | –
       | 0.0637 (0.0432–0.0841)
     - | 330 MB
       | 330 MB
   * - | **a lab that fit has not seen**
       | accuracy 0.970, and 0.971 when fitted with the lab
       | ``align-unseen``, 2 runs
     - skmpot, a new lab
     - 104 ms ±9%
     - –
     - 362 MB
   * - | **a skewed lab that fit has not seen**
       | accuracy 0.932, and 0.934 when fitted with the lab
       | ``align-unseen-skewed``, 2 runs
     - skmpot, a new lab
     - 68.6 ms ±15%
     - –
     - 362 MB
   * - | **2 batches of 200,000 rows, d=30**
       | mixing 1.879, Harmony's 1.889
       | ``align-rows``, 2 runs
     - | skmpot
       | harmonypy
     - | 2.72 s ±16%
       | 10.9 s ±18%
     - | –
       | 3.99 (3.91–4.08)
     - | 806 MB
       | 929 MB
   * - | **100 batches of 200 rows, d=30**
       | mixing 23.912, Harmony's 23.565
       | ``align-batches``, 2 runs
     - | skmpot
       | harmonypy
     - | 3.97 s ±3%
       | 957 ms ±16%
     - | –
       | 0.24 (0.21–0.27)
     - | 407 MB
       | 223 MB
   * - | **20 batches of 50,000 rows, d=30**
       | mixing 11.952, Harmony's 11.880
       | ``align-million``, 2 runs
     - | skmpot
       | harmonypy
     - | 15.3 s ±12%
       | 32.6 s ±2%
     - | –
       | 2.16 (1.86–2.47)
     - | 1,649 MB
       | 2,056 MB
