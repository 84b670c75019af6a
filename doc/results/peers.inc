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
       | ``ott-3``
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 77.7 ms, once
       | 10 s, once
     - | –
       | 129
     - | 293 MB
       | 722 MB
     - | 19.1609
       | 19.1498
     - | 4.12%
       | –
   * - | **m=3, n=100, exact**
       | ``lp-exact``
     - | skmpot
       | SciPy linprog
     - | 45.3 ms, once
       | 30.9 s, once
     - | –
       | 682
     - | 296 MB
       | 1,433 MB
     - | 3.63884
       | 3.63884
     - | exact
       | –
   * - | **m=2, n=30, exact**
       | ``pair-30``
     - | skmpot
       | POT partial_wasserstein
     - | 0.747 ms
       | 0.236 ms
     - | –
       | 0.316
     - | 285 MB
       | 382 MB
     - | 1.05388
       | 1.05388
     - | exact
       | –
   * - | **m=2, n=5,000, exact**
       | ``pair-5000``
     - | skmpot
       | POT partial_wasserstein
     - | 145 ms, once
       | 29.3 s, once
     - | –
       | 202
     - | 306 MB
       | 1,607 MB
     - | 0.654136
       | 0.654136
     - | exact
       | –
   * - | **all pairs of 200 clouds of 30 points**
       | ``matrix-clouds``
     - | skmpot, n_jobs=1
       | a loop over POT partial_wasserstein2
     - | 916 ms, once
       | 5.17 s, once
     - | –
       | 5.64
     - | 287 MB
       | 384 MB
     - | 0.624484
       | 0.624484
     - | –
       | –
   * - | **barycenter of ellipses.csv, s=1**
       | ``ellipses``
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 208 ms, once
       | 16.4 s, once
     - | –
       | 78.8
     - | 304 MB
       | 403 MB
     - | 0.0266713
       | 0.0266684
     - | 0.09%
       | –
   * - | **barycenter of 4 images of 128 × 128, s=1, η=0.001**
       | ``rings-pot``
     - | skmpot
       | POT convolutional_barycenter2d
     - | 501 ms, once
       | 1.44 s, once
     - | –
       | 2.87
     - | 341 MB
       | 388 MB
     - | 0.0157312
       | –
     - | 19.99%
       | –
   * - | **line, m=2, n=10⁶, s=1, exact**
       | ``line-pot``
     - | skmpot
       | POT wasserstein_1d
     - | 452 ms, once
       | 230 ms, once
     - | –
       | 0.509
     - | 564 MB
       | 591 MB
     - | 2.4154
       | 2.4154
     - | exact
       | –
   * - | **line, m=2, n=10⁶, overlapping by more than s, cityblock**
       | ``line-overlap-pot``
     - | skmpot
       | POT partial_wasserstein_1d
     - | 11.8 s, once
       | 8.53 s, once
     - | –
       | 0.723
     - | 1,747 MB
       | 813 MB
     - | 2.2472e-06
       | 2.247e-06
     - | <0.01%
       | –
