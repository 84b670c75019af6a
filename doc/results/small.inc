.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Memory
     - Cost
     - Gap
   * - | **m=2, n=30, s=0.8, exact**
       | ``pair-30-0.8``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 1.01 ms
       | 0.417 ms
     - | –
       | 0.413
     - | 328 MB
       | 188 MB
     - | 1.05388
       | 1.05388
     - | exact
       | –
   * - | **m=2, n=100, s=0.8, exact**
       | ``pair-100-0.8``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 1.51 ms
       | 1.25 ms
     - | –
       | 0.827
     - | 290 MB
       | 189 MB
     - | 0.54093
       | 0.54093
     - | exact
       | –
   * - | **m=2, n=300, s=0.8, exact**
       | ``pair-300-0.8``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 4.34 ms
       | 14.3 ms
     - | –
       | 3.31
     - | 293 MB
       | 193 MB
     - | 0.659056
       | 0.659056
     - | exact
       | –
   * - | **m=2, n=300, s=1, exact**
       | ``pair-300-1``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 7.84 ms
       | 23.7 ms
     - | –
       | 3.02
     - | 294 MB
       | 193 MB
     - | 4.00306
       | 4.00306
     - | exact
       | –
   * - | **m=2, n=1,000, s=0.8, exact**
       | ``pair-1000-0.8``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 28.4 ms
       | 281 ms
     - | –
       | 9.89
     - | 325 MB
       | 240 MB
     - | 0.675068
       | 0.675068
     - | exact
       | –
   * - | **m=2, n=1,000, s=1, exact**
       | ``pair-1000-1``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 39 ms
       | 325 ms
     - | –
       | 8.34
     - | 305 MB
       | 239 MB
     - | 4.24334
       | 4.24334
     - | exact
       | –
   * - | **m=2, n=2,000, s=0.8, exact**
       | ``pair-2000-0.8``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 119 ms
       | 3.16 s
     - | –
       | 26.6
     - | 338 MB
       | 395 MB
     - | 0.736484
       | 0.736484
     - | exact
       | –
   * - | **m=2, n=5,000, s=0.8, exact**
       | ``pair-5000-0.8``, 1 run
     - | skmpot
       | POT partial_wasserstein
     - | 213 ms
       | 48.5 s
     - | –
       | 228
     - | 343 MB
       | 1,414 MB
     - | 0.654136
       | 0.654136
     - | exact
       | –
   * - | **200 histograms of 32 bins**
       | ``matrix-histograms``, 1 run
     - | skmpot, n_jobs=1
       | skmpot, n_jobs=2
       | a loop over POT partial_wasserstein2
     - | 2.08 s
       | 1.21 s
       | 9.11 s
     - | –
       | 0.581
       | 4.37
     - | 290 MB
       | 290 MB
       | 189 MB
     - | 0.000796661
       | 0.000796661
       | 0.000796661
     - | –
       | –
       | –
   * - | **200 clouds of 30 points**
       | ``matrix-clouds``, 1 run
     - | skmpot, n_jobs=1
       | skmpot, n_jobs=2
       | a loop over POT partial_wasserstein2
     - | 808 ms
       | 442 ms
       | 7.65 s
     - | –
       | 0.547
       | 9.46
     - | 291 MB
       | 298 MB
       | 190 MB
     - | 0.624484
       | 0.624484
       | 0.624484
     - | –
       | –
       | –
   * - | **400 problems of m=3, n=30, one worker**
       | ``batch``, 1 run
     - skmpot
     - 2.18 s
     - –
     - –
     - 5.03722
     - –
   * - | **grid search of 6 s, 2 η, 3 folds, m=3, n=60**
       | ``search``, 1 run
     - skmpot
     - 923 ms
     - –
     - 297 MB
     - –
     - –
