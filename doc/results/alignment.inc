.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Memory
     - Quality
     - Machine
   * - | **cell_lines.csv**
       | ``align-cell_lines``
     - | skmpot
       | harmonypy
     - | 140 ms, once
       | 78.6 ms, once
     - | –
       | 0.561
     - | 304 MB
       | 188 MB
     - | mixing 1.791, neighbours 0.977, accuracy 1.000
       | mixing 1.776, neighbours 0.967, accuracy 1.000
     - | B
       | B
   * - | **pbmc_3500.csv**
       | ``align-pbmc_3500``
     - | skmpot
       | harmonypy
     - | 97.8 ms, once
       | 99.8 ms, once
     - | –
       | 1.02
     - | 305 MB
       | 190 MB
     - | mixing 2.415, neighbours 0.979
       | mixing 2.404, neighbours 0.947
     - | B
       | B
   * - | **office.csv**
       | ``align-office``
     - | skmpot
       | harmonypy
     - | 119 ms, once
       | 80.7 ms, once
     - | –
       | 0.678
     - | 306 MB
       | 188 MB
     - | mixing 2.263, neighbours 0.974, accuracy 0.489
       | mixing 2.861, neighbours 0.789, accuracy 0.466
     - | B
       | B
   * - | **cell_mixtures.csv**
       | ``align-cell_mixtures``
     - | skmpot
       | harmonypy
       | neuroCombat
     - | 145 ms, once
       | 25.2 ms, once
       | 3.59 ms, once
     - | –
       | 0.174
       | 0.0248
     - | 305 MB
       | 187 MB
       | 190 MB
     - | mixing 3.461, accuracy 1.000, neighbours 0.978
       | mixing 2.572, accuracy 1.000, neighbours 0.962
       | mixing 2.546, accuracy 0.994, neighbours 0.911
     - | B
       | B
       | B
   * - | **gas.csv**
       | ``align-gas``
     - | skmpot
       | harmonypy
       | neuroCombat
     - | 2.36 s, once
       | 205 ms, once
       | 23.5 ms, once
     - | –
       | 0.0869
       | 0.00996
     - | 320 MB
       | 196 MB
       | 195 MB
     - | mixing 1.534, accuracy 0.780, neighbours 0.964
       | mixing 1.471, accuracy 0.791, neighbours 0.919
       | mixing 1.274, accuracy 0.745, neighbours 0.909
     - | B
       | B
       | B
   * - | **cortex.csv, standardised, keeping the age**
       | ``align-cortex``
     - | skmpot
       | harmonypy
       | neuroCombat
     - | 628 ms, once
       | 35.4 ms, once
       | 20.7 ms, once
     - | –
       | 0.0564
       | 0.033
     - | 304 MB
       | 188 MB
       | 190 MB
     - | mixing 7.303, accuracy 0.670
       | mixing 10.420, accuracy 0.525
       | mixing 8.063, accuracy 0.632
     - | B
       | B
       | B
   * - | **skewed labs**
       | ``align-skewed``
     - | skmpot
       | harmonypy
     - | 131 ms, once
       | 36 ms, once
     - | –
       | 0.275
     - | 309 MB
       | 193 MB
     - | mixing 2.591, neighbours 0.971, accuracy 0.939
       | mixing 2.133, neighbours 0.996, accuracy 0.887
     - | B
       | B
   * - | **8 sites of different ages, under ComBat's model**
       | ``align-sites-gains``
     - | skmpot
       | neuroCombat
     - | 155 ms, once
       | 5.79 ms, once
     - | –
       | 0.0374
     - | 309 MB
       | 193 MB
     - | error 0.166
       | error 0.162
     - | B
       | B
   * - | **2 batches of 200,000 rows, d=30**
       | ``align-rows``
     - | skmpot
       | harmonypy
     - | 1.31 s, once
       | 12.5 s, once
     - | –
       | 9.54
     - | 808 MB
       | 938 MB
     - | mixing 1.894
       | mixing 1.889
     - | B
       | B
