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
     - | 77.7 ms
       | 10 s
     - | –
       | 129
     - | 293 MB
       | 722 MB
     - | 19.1609
       | 19.1498
     - | 4.12%
       | –
   * - | **m=4, n=40, s=1, η=0.8**
       | ``ott-4``, 1 run
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 81 ms
       | 3.26 s
     - | –
       | 40.2
     - | 289 MB
       | 572 MB
     - | 32.434
       | 32.3802
     - | 4.88%
       | –
   * - | **m=3, n=100**
       | ``lp``, 1 run
     - | skmpot
       | SciPy linprog
     - | 34.5 ms
       | 28.5 s
     - | –
       | 826
     - | 290 MB
       | 1,384 MB
     - | 3.66795
       | 3.63884
     - | 0.80%
       | –
   * - | **m=3, n=100, exact**
       | ``lp-exact``, 1 run
     - | skmpot
       | SciPy linprog
     - | 45.3 ms
       | 30.9 s
     - | –
       | 683
     - | 296 MB
       | 1,433 MB
     - | 3.63884
       | 3.63884
     - | exact
       | –
   * - | **m=2, n=500, η=0.2**
       | ``pot-entropic``, 1 run
     - | skmpot
       | POT entropic_partial_wasserstein
     - | 21.7 ms
       | 5.36 s
     - | –
       | 248
     - | 300 MB
       | 408 MB
     - | 0.907904
       | 0.898424
     - | 16.94%
       | –
   * - | **barycenter of 10 histograms of 200 bins, s=1**
       | ``fixed-support``, 1 run
     - | skmpot
       | POT lp.barycenter
     - | 1.87 ms
       | 12.5 s
     - | –
       | 6,700
     - | 286 MB
       | 833 MB
     - | 0.0275183
       | 0.0275183
     - | exact
       | –
   * - | **barycenter of the paper's histograms**
       | ``histograms``, 1 run
     - | skmpot, free support
       | skmpot, fixed support
       | SciPy linprog, fixed support
     - | 33.1 ms
       | 23.9 ms
       | 124 ms
     - | –
       | 0.722
       | 3.75
     - | 294 MB
       | 290 MB
       | 227 MB
     - | 9.77021
       | 9.84512
       | 9.83759
     - | <0.01%
       | 0.22%
       | –
   * - | **400 problems of m=3, n=30**
       | ``many``, 1 run
     - | skmpot, n_jobs=2
       | skmpot, n_jobs=1
       | SciPy linprog, scaled from 40 problems
     - | 1.65 s
       | 1.63 s
       | 41 s
     - | –
       | 0.987
       | 24.8
     - | –
       | –
       | 243 MB
     - | 5.03468
       | 5.03468
       | 5.03468
     - | –
       | –
       | –
