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
     - Machine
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
     - | A
       | A
   * - | **barycenter of 500 handwritten threes, on their grid**
       | ``threes-grid``
     - | 500 images
       | 50 images
     - | 20 s, once
       | 1.69 s
     - | –
       | 0.0843
     - | 364 MB
       | 275 MB
     - | 4.32828
       | 5.03112
     - | 0.72%
       | 0.73%
     - | A
       | A
   * - | **majority of 200 handwritten threes, skip_cost=9**
       | ``threes-majority``
     - | 200 images
       | 20 images
     - | 30 s, once
       | 1.73 s
     - | –
       | 0.0575
     - | 310 MB
       | 270 MB
     - | 1.66134
       | 1.59929
     - | 0.94%
       | 0.75%
     - | A
       | A
   * - | **500 threes, free support**
       | ``free-threes``
     - skmpot
     - 21.1 s, once
     - –
     - 458 MB
     - 4.22664
     - 1.81%
     - A
   * - | **17 blood samples, free support**
       | ``free-cytometry``
     - skmpot
     - 21.1 s, once
     - –
     - 396 MB
     - 8.82155
     - 7.84%
     - A
   * - | **barycenter of mixtures, m=100, n=200**
       | ``free-mix-100``
     - skmpot
     - 21.4 s, once
     - –
     - 347 MB
     - 3.30707
     - 23.68%
     - A
   * - | **barycenter of mixtures, m=1,000, n=100**
       | ``free-mix-1000``
     - skmpot
     - 41.9 s, once
     - –
     - 443 MB
     - 3.89241
     - 28.49%
     - A
   * - | **ten times the measures, n=20**
       | ``free-tenfold``
     - | skmpot, m=2,000
       | skmpot, m=200
     - | 26.1 s, once
       | 2.49 s
     - | –
       | 0.0955
     - | 366 MB
       | 277 MB
     - | 0.878463
       | 0.930798
     - | 4.99%
       | 6.31%
     - | A
       | A
   * - | **Euler flow, m=8, n=50**
       | ``euler``
     - skmpot
     - 1.8 s
     - –
     - 272 MB
     - 0.116318
     - 0.87%
     - A
   * - | **cycle of mixtures, m=16, n=100**
       | ``cycle-16``
     - skmpot
     - 3.67 s
     - –
     - 282 MB
     - 5.99035
     - 0.64%
     - A
   * - | **chain of mixtures, n=50: m=500, and m=50**
       | ``chain-500``
     - | skmpot, m=500
       | skmpot, m=50
     - | 11.8 s, once
       | 569 ms
     - | –
       | 0.0484
     - | 325 MB
       | 267 MB
     - | 326.125
       | 27.3249
     - | 0.01%
       | 0.02%
     - | A
       | A
   * - | **the four domains of office.csv**
       | ``batches-office``
     - skmpot
     - 1.4 s
     - –
     - 309 MB
     - 643.142
     - 0.51%
     - A
   * - | **mixtures, m=5, n=1,000**
       | ``mix-5``
     - skmpot
     - 11.8 s, once
     - –
     - 337 MB
     - 103.724
     - 0.63%
     - A
   * - | **mixtures, m=20, n=2,000**
       | ``mix-20``
     - skmpot
     - 150 s, once
     - –
     - 2,151 MB
     - 2065.95
     - 11.86%
     - B
