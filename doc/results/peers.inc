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
   * - | **a loss and its gradient, m=2, n=512, d=3**
       | ``loss-step``
     - | skmpot
       | POT solve_sample
     - | 43.9 ms
       | 157 ms
     - | –
       | 3.59
     - | 942 MB
       | 717 MB
     - | 3.06263
       | 3.06263
     - | –
       | –
   * - | **500 threes, 200 atoms**
       | ``atoms-threes``
     - | skmpot
       | POT free_support_barycenter, 200 atoms
     - | 8.53 s, once
       | 32.6 s, once
     - | –
       | 3.83
     - | 357 MB
       | 182 MB
     - | 4.28236
       | 4.28271
     - | 23.75%
       | –
   * - | **17 blood samples, 300 atoms**
       | ``atoms-cytometry``
     - | skmpot
       | POT free_support_barycenter, 300 atoms
     - | 7.39 s, once
       | 41.5 s, once
     - | –
       | 5.62
     - | 296 MB
       | 248 MB
     - | 9.17641
       | 9.20489
     - | 32.99%
       | –
   * - | **Euler flow, m=8, n=50, η=0.005**
       | ``euler-eta``
     - | skmpot
       | Sinkhorn in NumPy
     - | 323 ms
       | 945 ms
     - | –
       | 2.92
     - | 261 MB
       | 152 MB
     - | 0.129675
       | 0.129454
     - | 13.94%
       | –
   * - | **m=3, n=200, s=1, η=0.45**
       | ``ott-3``
     - | skmpot
       | OTT-JAX MMSinkhorn
     - | 196 ms
       | 28.4 s, once
     - | –
       | 145
     - | 266 MB
       | 793 MB
     - | 19.1578
       | 19.1498
     - | 4.10%
       | –
   * - | **m=3, n=100, exact**
       | ``lp-exact``
     - | skmpot
       | SciPy linprog
     - | 167 ms
       | 58.2 s, once
     - | –
       | 348
     - | 266 MB
       | 1,403 MB
     - | 3.63884
       | 3.63884
     - | exact
       | –
   * - | **m=2, n=30, exact**
       | ``pair-30``
     - | skmpot
       | POT partial_wasserstein
     - | 2.94 ms
       | 0.537 ms
     - | –
       | 0.183
     - | 257 MB
       | 167 MB
     - | 1.05388
       | 1.05388
     - | exact
       | –
   * - | **m=2, n=5,000, exact**
       | ``pair-5000``
     - | skmpot
       | POT partial_wasserstein
     - | 447 ms
       | 106 s, once
     - | –
       | 238
     - | 277 MB
       | 1,391 MB
     - | 0.654136
       | 0.654136
     - | exact
       | –
   * - | **all pairs of 200 clouds of 30 points**
       | ``matrix-clouds``
     - | skmpot, n_jobs=1
       | a loop over POT partial_wasserstein2
     - | 2.8 s
       | 17 s, once
     - | –
       | 6.07
     - | 262 MB
       | 169 MB
     - | 0.624484
       | 0.624484
     - | –
       | –
   * - | **barycenter of ellipses.csv, s=1**
       | ``ellipses``
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 836 ms
       | 26.1 s, once
     - | –
       | 31.2
     - | 271 MB
       | 187 MB
     - | 0.0266713
       | 0.0266688
     - | 0.09%
       | –
   * - | **barycenter of 4 images of 128 × 128, s=1, η=0.001**
       | ``rings-pot``
     - | skmpot
       | POT convolutional_barycenter2d
     - | 1.28 s
       | 5.76 s
     - | –
       | 4.51
     - | 327 MB
       | 173 MB
     - | 0.0157312
       | –
     - | 19.99%
       | –
   * - | **line, m=2, n=10⁶, s=1, exact**
       | ``line-pot``
     - | skmpot
       | POT wasserstein_1d
     - | 1.14 s
       | 810 ms
     - | –
       | 0.712
     - | 530 MB
       | 376 MB
     - | 2.4154
       | 2.4154
     - | exact
       | –
   * - | **line, m=2, n=10⁶, overlapping by more than s, cityblock**
       | ``line-overlap-pot``
     - | skmpot
       | POT partial_wasserstein_1d
     - | 30.6 s, once
       | 18.6 s, once
     - | –
       | 0.609
     - | 1,814 MB
       | 614 MB
     - | 2.24705e-06
       | 2.247e-06
     - | <0.01%
       | –
