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
       | ``pair-30-0.8``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 0.665 ms ±6%
       | 0.506 ms ±39%
     - | –
       | 0.705 (0.501–1.14)
     - | 285 MB
       | 184 MB
     - | 1.05388
       | 1.05388
     - | exact
       | –
   * - | **m=2, n=100, s=0.8, exact**
       | ``pair-100-0.8``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 0.971 ms ±37%
       | 2.41 ms ±25%
     - | –
       | 1.43 (1.4–2.65)
     - | 286 MB
       | 185 MB
     - | 0.54093
       | 0.54093
     - | exact
       | –
   * - | **m=2, n=300, s=0.8, exact**
       | ``pair-300-0.8``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 6.12 ms ±19%
       | 16.1 ms ±7%
     - | –
       | 2.64 (2.34–4.06)
     - | 289 MB
       | 189 MB
     - | 0.659056
       | 0.659056
     - | exact
       | –
   * - | **m=2, n=300, s=1, exact**
       | ``pair-300-1``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 7.34 ms ±11%
       | 23.4 ms ±20%
     - | –
       | 3.08 (2.42–3.19)
     - | 289 MB
       | 189 MB
     - | 4.00306
       | 4.00306
     - | exact
       | –
   * - | **m=2, n=1,000, s=0.8, exact**
       | ``pair-1000-0.8``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 34.2 ms ±13%
       | 354 ms ±30%
     - | –
       | 10.3 (10.3–13.3)
     - | 301 MB
       | 235 MB
     - | 0.675068
       | 0.675068
     - | exact
       | –
   * - | **m=2, n=1,000, s=1, exact**
       | ``pair-1000-1``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 40.5 ms ±14%
       | 191 ms ±6%
     - | –
       | 4.54 (3.7–5.09)
     - | 301 MB
       | 235 MB
     - | 4.24334
       | 4.24334
     - | exact
       | –
   * - | **m=2, n=2,000, s=0.8, exact**
       | ``pair-2000-0.8``, 3 runs
     - | skmpot
       | POT partial_wasserstein
     - | 107 ms ±4%
       | 2.37 s ±7%
     - | –
       | 21.1 (19.2–22.8)
     - | 334 MB
       | 390 MB
     - | 0.736484
       | 0.736484
     - | exact
       | –
   * - | **m=2, n=5,000, s=0.8, exact**
       | ``pair-5000-0.8``, 2 runs
     - | skmpot
       | POT partial_wasserstein
     - | 237 ms ±11%
       | 40.2 s ±14%
     - | –
       | 169 (164–174)
     - | 300 MB
       | 1,409 MB
     - | 0.654136
       | 0.654136
     - | exact
       | –
   * - | **200 histograms of 32 bins**
       | ``matrix-histograms``, 3 runs
     - | skmpot, n_jobs=1
       | skmpot, n_jobs=2
       | a loop over POT partial_wasserstein2
     - | 1.94 s ±11%
       | 1.19 s ±10%
       | 7.33 s ±16%
     - | –
       | 0.581 (0.507–0.712)
       | 4.06 (3.79–4.37)
     - | 286 MB
       | 287 MB
       | 185 MB
     - | 0.000796661
       | 0.000796661
       | 0.000796661
     - | –
       | –
       | –
   * - | **200 clouds of 30 points**
       | ``matrix-clouds``, 3 runs
     - | skmpot, n_jobs=1
       | skmpot, n_jobs=2
       | a loop over POT partial_wasserstein2
     - | 808 ms ±15%
       | 442 ms ±6%
       | 7.7 s ±1%
     - | –
       | 0.547 (0.447–0.683)
       | 9.46 (8.01–10.9)
     - | 287 MB
       | 296 MB
       | 185 MB
     - | 0.624484
       | 0.624484
       | 0.624484
     - | –
       | –
       | –
   * - | **grid search of 6 s, 2 η, 3 folds, m=3, n=60**
       | ``search``, 3 runs
     - skmpot
     - 968 ms ±4%
     - –
     - 293 MB
     - –
     - –
