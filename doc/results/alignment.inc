.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Memory
     - Quality
   * - | **cell_lines.csv**
       | ``align-cell_lines``
     - | skmpot
       | harmonypy
     - | 595 ms
       | 179 ms
     - | –
       | 0.301
     - | 278 MB
       | 234 MB
     - | mixing 1.791, neighbours 0.977, accuracy 1.000
       | mixing 1.776, neighbours 0.967, accuracy 1.000
   * - | **pbmc_3500.csv**
       | ``align-pbmc_3500``
     - | skmpot
       | harmonypy
     - | 442 ms
       | 216 ms
     - | –
       | 0.489
     - | 283 MB
       | 240 MB
     - | mixing 2.415, neighbours 0.979
       | mixing 2.404, neighbours 0.947
   * - | **office.csv**
       | ``align-office``
     - | skmpot
       | harmonypy
     - | 600 ms
       | 270 ms
     - | –
       | 0.449
     - | 285 MB
       | 239 MB
     - | mixing 2.263, neighbours 0.974, accuracy 0.489
       | mixing 2.861, neighbours 0.789, accuracy 0.466
   * - | **cell_mixtures.csv**
       | ``align-cell_mixtures``
     - | skmpot
       | harmonypy
       | neuroCombat
     - | 767 ms
       | 45.7 ms
       | 14.4 ms
     - | –
       | 0.0596
       | 0.0188
     - | 276 MB
       | 232 MB
       | 233 MB
     - | mixing 3.461, neighbours 0.978, accuracy 1.000
       | mixing 2.572, neighbours 0.962, accuracy 1.000
       | mixing 2.546, neighbours 0.911, accuracy 0.994
   * - | **gas.csv**
       | ``align-gas``
     - | skmpot
       | harmonypy
       | neuroCombat
     - | 11.2 s, once
       | 719 ms
       | 81.5 ms
     - | –
       | 0.0644
       | 0.0073
     - | 307 MB
       | 251 MB
       | 250 MB
     - | mixing 1.534, neighbours 0.964, accuracy 0.780
       | mixing 1.471, neighbours 0.919, accuracy 0.791
       | mixing 1.274, neighbours 0.909, accuracy 0.745
   * - | **cortex.csv, standardised, keeping the age**
       | ``align-cortex``
     - | skmpot
       | harmonypy
       | neuroCombat
     - | 1.98 s
       | 88.4 ms
       | 63.9 ms
     - | –
       | 0.0447
       | 0.0322
     - | 284 MB
       | 234 MB
       | 237 MB
     - | mixing 7.303, neighbours 1.000, accuracy 0.670
       | mixing 10.420, neighbours 0.837, accuracy 0.525
       | mixing 8.063, neighbours 0.941, accuracy 0.632
   * - | **skewed labs**
       | ``align-skewed``
     - | skmpot
       | harmonypy
     - | 473 ms
       | 144 ms
     - | –
       | 0.304
     - | 283 MB
       | 235 MB
     - | mixing 2.591, neighbours 0.971, accuracy 0.939
       | mixing 2.133, neighbours 0.996, accuracy 0.887
   * - | **8 sites of different ages, under ComBat's model**
       | ``align-sites-gains``
     - | skmpot
       | neuroCombat
     - | 875 ms
       | 17.3 ms
     - | –
       | 0.0198
     - | 277 MB
       | 232 MB
     - | error 0.166
       | error 0.162
   * - | **2 batches of 200,000 rows, d=30**
       | ``align-rows``
     - | skmpot
       | harmonypy
     - | 5.37 s
       | 28 s, once
     - | –
       | 5.2
     - | 786 MB
       | 980 MB
     - | mixing 1.894
       | mixing 1.889
