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
   * - | **300 problems on two workers, m=3, n=30**
       | ``fit-many``
     - | skmpot, n_jobs=2
       | skmpot, n_jobs=1
     - | 1.55 s
       | 2.32 s
     - | –
       | 1.5
     - | 163 MB
       | 264 MB
     - | 0.584479
       | 0.584479
     - | –
       | –
   * - | **barycenter of 500 handwritten threes, on their grid**
       | ``threes-grid``
     - | 500 images
       | 50 images
     - | 21.6 s, once
       | 1.83 s
     - | –
       | 0.0847
     - | 360 MB
       | 273 MB
     - | 4.32922
       | 5.03177
     - | 0.74%
       | 0.74%
   * - | **500 threes on their grid, max_time=3.5**
       | ``threes-early``
     - skmpot
     - 4.78 s, once
     - –
     - 338 MB
     - 4.34322
     - 3.22%
   * - | **majority of 200 handwritten threes, skip_cost=9**
       | ``threes-majority``
     - | 200 images
       | 20 images
     - | 15.6 s, once
       | 1.71 s
     - | –
       | 0.11
     - | 308 MB
       | 268 MB
     - | 1.70057
       | 1.59678
     - | 0.79%
       | 0.73%
   * - | **500 threes, free support**
       | ``free-threes``
     - skmpot
     - 18.4 s, once
     - –
     - 524 MB
     - 4.22591
     - 1.69%
   * - | **17 blood samples, free support**
       | ``free-cytometry``
     - skmpot
     - 17.1 s, once
     - –
     - 453 MB
     - 8.81956
     - 7.81%
   * - | **barycenter of mixtures, m=100, n=200**
       | ``free-mix-100``
     - skmpot
     - 13.9 s, once
     - –
     - 387 MB
     - 3.30132
     - 23.96%
   * - | **barycenter of mixtures, m=1,000, n=100**
       | ``free-mix-1000``
     - skmpot
     - 33.8 s, once
     - –
     - 509 MB
     - 3.88911
     - 28.49%
   * - | **ten times the measures, n=20**
       | ``free-tenfold``
     - | skmpot, m=2,000
       | skmpot, m=200
     - | 14.6 s, once
       | 1.52 s
     - | –
       | 0.104
     - | 384 MB
       | 276 MB
     - | 0.877966
       | 0.929458
     - | 5.67%
       | 6.32%
   * - | **Euler flow, m=8, n=50**
       | ``euler``
     - skmpot
     - 2.11 s
     - –
     - 270 MB
     - 0.116002
     - 0.62%
   * - | **cycle of mixtures, m=16, n=100**
       | ``cycle-16``
     - skmpot
     - 2.79 s
     - –
     - 282 MB
     - 5.99035
     - 0.64%
   * - | **chain of mixtures, n=50: m=500, and m=50**
       | ``chain-500``
     - | skmpot, m=500
       | skmpot, m=50
     - | 10.8 s, once
       | 678 ms
     - | –
       | 0.0631
     - | 324 MB
       | 266 MB
     - | 326.125
       | 27.3249
     - | 0.01%
       | 0.02%
   * - | **the four domains of office.csv**
       | ``batches-office``
     - skmpot
     - 1.37 s
     - –
     - 308 MB
     - 643.142
     - 0.51%
   * - | **mixtures, m=5, n=1,000**
       | ``mix-5``
     - skmpot
     - 10 s, once
     - –
     - 337 MB
     - 103.724
     - 0.63%
   * - | **mixtures, m=20, n=2,000**
       | ``mix-20``
     - skmpot
     - 216 s, once
     - –
     - 695 MB
     - 2063.93
     - 11.80%
