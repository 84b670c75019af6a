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
       | ``ott-3``, 3 runs
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 97.6 ms ±21%
       | 14.9 s ±4%
     - | –
       | 153 (111–179)
     - | 294 MB
       | 704 MB
     - | 19.1609
       | 19.1498
     - | 4.12%
       | –
   * - | **m=4, n=40, s=1, η=0.8**
       | ``ott-4``, 3 runs
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 319 ms ±15%
       | 5.29 s ±5%
     - | –
       | 16.6 (13.7–20.6)
     - | 329 MB
       | 579 MB
     - | 32.4243
       | 32.3802
     - | 4.85%
       | –
   * - | **m=3, n=100**
       | ``lp``, 3 runs
     - | skmpot
       | SciPy linprog
     - | 51 ms ±19%
       | 26.8 s ±7%
     - | –
       | 576 (521–790)
     - | 290 MB
       | 1,384 MB
     - | 3.66795
       | 3.63884
     - | 0.80%
       | –
   * - | **m=3, n=100, exact**
       | ``lp-exact``, 3 runs
     - | skmpot
       | SciPy linprog
     - | 50.6 ms ±13%
       | 25.6 s ±2%
     - | –
       | 495 (408–524)
     - | 294 MB
       | 1,384 MB
     - | 3.63884
       | 3.63884
     - | exact
       | –
   * - | **m=2, n=500, η=0.2**
       | ``pot-entropic``, 3 runs
     - | skmpot
       | POT entropic_partial_wasserstein
     - | 37.6 ms ±22%
       | 6.32 s ±3%
     - | –
       | 166 (116–176)
     - | 296 MB
       | 211 MB
     - | 0.907944
       | 0.898424
     - | 16.95%
       | –
   * - | **barycenter of 10 histograms of 200 bins, s=1**
       | ``fixed-support``, 3 runs
     - | skmpot
       | POT lp.barycenter
     - | 2.85 ms ±22%
       | 12.5 s ±5%
     - | –
       | 4,262 (3,344–4,547)
     - | 286 MB
       | 632 MB
     - | 0.0275183
       | 0.0275183
     - | exact
       | –
   * - | **barycenter of the paper's histograms**
       | ``histograms``, 3 runs
     - | skmpot, free support
       | skmpot, fixed support
       | SciPy linprog, fixed support
     - | 50.9 ms ±17%
       | 26.4 ms ±3%
       | 175 ms ±4%
     - | –
       | 0.546 (0.407–0.563)
       | 3.68 (2.7–3.71)
     - | 294 MB
       | 289 MB
       | 225 MB
     - | 9.76996
       | 9.84512
       | 9.83759
     - | <0.01%
       | 0.22%
       | –
   * - | **400 problems of m=3, n=30**
       | ``many``, 3 runs
     - | skmpot, n_jobs=2
       | skmpot, n_jobs=1
       | SciPy linprog, scaled from 40 problems
     - | 1.4 s ±23%
       | 2.1 s ±9%
       | 72.8 s ±3%
     - | –
       | 1.5 (1.24–1.56)
       | 54.1 (36.7–56.6)
     - | –
       | –
       | 243 MB
     - | 5.03468
       | 5.03468
       | 5.03468
     - | –
       | –
       | –
