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
   * - | **m=3, n=200, s=1, η=0.45**
       | ``ott-3``, 1 run
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 126 ms
       | 14 s
     - | –
       | 111
     - | 298 MB
       | 707 MB
     - | 19.1609
       | 19.1498
     - | 4.12%
       | –
   * - | **m=4, n=40, s=1, η=0.8**
       | ``ott-4``, 1 run
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 341 ms
       | 8.39 s
     - | –
       | 24.6
     - | 349 MB
       | 584 MB
     - | 32.4243
       | 32.3802
     - | 4.85%
       | –
   * - | **m=3, n=100**
       | ``lp``, 1 run
     - | skmpot
       | SciPy linprog
     - | 59.3 ms
       | 26.7 s
     - | –
       | 451
     - | 311 MB
       | 1,436 MB
     - | 3.66795
       | 3.63884
     - | 0.80%
       | –
   * - | **m=3, n=100, exact**
       | ``lp-exact``, 1 run
     - | skmpot
       | SciPy linprog
     - | 51.2 ms
       | 28.9 s
     - | –
       | 564
     - | 298 MB
       | 1,436 MB
     - | 3.63884
       | 3.63884
     - | exact
       | –
   * - | **m=2, n=500, η=0.2**
       | ``pot-entropic``, 1 run
     - | skmpot
       | POT entropic_partial_wasserstein
     - | 40.8 ms
       | 6.9 s
     - | –
       | 169
     - | 299 MB
       | 215 MB
     - | 0.907944
       | 0.898424
     - | 16.95%
       | –
   * - | **barycenter of 10 histograms of 200 bins, s=1**
       | ``fixed-support``, 1 run
     - | skmpot
       | POT lp.barycenter
     - | 4.1 ms
       | 13.1 s
     - | –
       | 3,184
     - | 308 MB
       | 649 MB
     - | 0.0275183
       | 0.0275183
     - | exact
       | –
   * - | **barycenter of the paper's histograms**
       | ``histograms``, 1 run
     - | skmpot, free support
       | skmpot, fixed support
       | SciPy linprog, fixed support
     - | 61.8 ms
       | 27.1 ms
       | 199 ms
     - | –
       | 0.438
       | 3.21
     - | 316 MB
       | 293 MB
       | 231 MB
     - | 9.76996
       | 9.84512
       | 9.83759
     - | 0.00%
       | 0.22%
       | –
   * - | **400 problems of m=3, n=30**
       | ``many``, 1 run
     - | skmpot, n_jobs=2
       | skmpot, n_jobs=1
       | SciPy linprog, scaled from 40 problems
     - | 1.72 s
       | 2.46 s
       | 78.9 s
     - | –
       | 1.43
       | 45.9
     - | –
       | –
       | 247 MB
     - | 5.03468
       | 5.03468
       | 5.03468
     - | –
       | –
       | –
