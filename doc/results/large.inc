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
   * - | **m=3, n=1,000**
       | ``billion``, 1 run
     - skmpot
     - 185 ms
     - –
     - 302 MB
     - 3.79656
     - 0.31%
   * - | **m=3, n=1,000, exact**
       | ``billion-exact``, 1 run
     - skmpot
     - 3.75 s
     - –
     - 322 MB
     - 3.79325
     - exact
   * - | **chain, m=20, n=500**
       | ``chain``, 1 run
     - skmpot
     - 589 ms
     - –
     - 312 MB
     - 11.217
     - 0.04%
   * - | **precomputed, m=4, n=80**
       | a sweep takes 2.48 passes
       | memory 2.38 tensors
       | ``dense``, 1 run
     - skmpot
     - 6.98 s
     - –
     - 959 MB
     - 4.58952
     - 0.85%
   * - | **barycenter of square.csv, s=1, exact**
       | ``square``, 1 run
     - skmpot
     - 69.4 ms
     - –
     - 299 MB
     - 0.225572
     - exact
   * - | **barycenter of ellipses.csv, s=1**
       | ``ellipses``, 1 run
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 208 ms
       | 16.4 s
     - | –
       | 78.9
     - | 304 MB
       | 403 MB
     - | 0.0266713
       | 0.0266684
     - | 0.09%
       | –
   * - | **ellipses, gap_rtol=1e-3**
       | ``ellipses-tight``, 1 run
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 282 ms
       | 16.6 s
     - | –
       | 58.7
     - | 302 MB
       | 403 MB
     - | 0.026668
       | 0.0266684
     - | 0.05%
       | –
   * - | **ellipses with 10% strays, s=0.9**
       | strays left out 100%
       | ``ellipses-strays``, 1 run
     - skmpot
     - 275 ms
     - –
     - 304 MB
     - 0.0240034
     - 0.07%
   * - | **barycenter of the ten digit classes**
       | ``digits``, 1 run
     - | skmpot, s=0.8
       | skmpot, s=1
       | POT free_support_barycenter, 200 atoms
     - | 3.63 s
       | 3.05 s
       | 6.28 s
     - | –
       | 0.842
       | 1.73
     - | 335 MB
       | 340 MB
       | 386 MB
     - | 702.718
       | 938.951
       | 955.298
     - | 2.57%
       | 3.09%
       | –
   * - | **m=2, n=10⁶**
       | ``million``, 1 run
     - skmpot
     - 7.49 s
     - –
     - 892 MB
     - 0.645133
     - 0.80%
   * - | **m=3, n=10⁵**
       | ``three-clouds``, 1 run
     - skmpot
     - 2.37 s
     - –
     - 402 MB
     - 3.77004
     - 0.63%
   * - | **barycenter of m=3, n=10⁵**
       | ``three-clouds-barycenter``, 1 run
     - skmpot
     - 1.65 s
     - –
     - 401 MB
     - 0.418893
     - 0.63%
   * - | **m=2, n=20,000**
       | ``pooled-pair``, 1 run
     - skmpot
     - 113 ms
     - –
     - 308 MB
     - 0.636186
     - 0.53%
   * - | **m=2, n=10⁵, 3-D**
       | ``space``, 1 run
     - skmpot
     - 7.9 s
     - –
     - 402 MB
     - 0.659699
     - 0.89%
   * - | **m=3, n=10,000, 3-D**
       | ``space-3``, 1 run
     - skmpot
     - 7.45 s
     - –
     - 385 MB
     - 3.79844
     - 0.39%
   * - | **chain, m=3, n=30,000**
       | ``long-chain``, 1 run
     - skmpot
     - 12.3 s
     - –
     - 400 MB
     - 2.72878
     - 0.18%
   * - | **barycenter of m=3, n=10⁵, on a support of 1,000**
       | ``long-support``, 1 run
     - skmpot
     - 26.1 s
     - –
     - 581 MB
     - 0.42547
     - <0.01%
   * - | **two samples of one Gaussian, n=20,000, s=1**
       | ``two-samples``, 1 run
     - skmpot
     - 955 ms
     - –
     - 338 MB
     - 0.00276179
     - 0.02%
   * - | **mixtures, m=2, n=20,000, d=50**
       | ``wide``, 1 run
     - skmpot
     - 2.75 s
     - –
     - 446 MB
     - 8.48202
     - 0.04%
   * - | **line, m=2, n=1,000,000, s=1, exact**
       | ``line-pot``, 1 run
     - | skmpot
       | POT wasserstein_1d
     - | 452 ms
       | 230 ms
     - | –
       | 0.51
     - | 564 MB
       | 591 MB
     - | 2.4154
       | 2.4154
     - | exact
       | –
   * - | **line, m=2, n=1,000,000**
       | ``line-pair``, 1 run
     - skmpot
     - 640 ms
     - –
     - 679 MB
     - 0.198439
     - 0.02%
   * - | **line, barycenter of m=10, n=100,000**
       | ``line-barycenter``, 1 run
     - skmpot
     - 1.01 s
     - –
     - 678 MB
     - 0.148408
     - 0.84%
   * - | **line, m=2, n=1,000,000, overlapping**
       | ``line-overlap``, 1 run
     - skmpot
     - 23.2 s
     - –
     - 2,496 MB
     - 1.13687e-11
     - 0.07%
   * - | **line, m=2, n=1,000,000, overlapping, cityblock**
       | ``line-overlap-pot``, 1 run
     - | skmpot
       | POT partial_wasserstein_1d
     - | 11.8 s
       | 8.53 s
     - | –
       | 0.723
     - | 1,747 MB
       | 813 MB
     - | 2.2472e-06
       | 2.247e-06
     - | <0.01%
       | –
   * - | **line, barycenter of m=3, n=1,000**
       | ``line-three``, 1 run
     - skmpot
     - 27.2 ms
     - –
     - 294 MB
     - 0.316318
     - <0.01%
   * - | **barycenter of 4 images of 128 × 128, s=1, η=0.001**
       | ``rings-pot``, 1 run
     - | skmpot
       | POT convolutional_barycenter2d
       | skmpot, a tenth of η
     - | 501 ms
       | 1.44 s
       | 848 ms
     - | –
       | 2.87
       | 1.69
     - | 341 MB
       | 388 MB
       | 343 MB
     - | 0.0157312
       | –
       | 0.0131512
     - | 19.99%
       | –
       | 2.85%
   * - | **barycenter of 4 images of 64 × 64, s=0.9**
       | ``rings-64``, 1 run
     - skmpot
     - 365 ms
     - –
     - 307 MB
     - 0.0077822
     - 0.89%
   * - | **barycenter of 4 images of 256 × 256, s=0.9**
       | ``rings-256``, 1 run
     - skmpot
     - 7.9 s
     - –
     - 528 MB
     - 0.00773425
     - 0.76%
   * - | **10 damaged rings of 16 × 16, skip_cost=5**
       | clean: error 0.37 (s=0.8: 0.49, median: 0.48)
       | two wrong: error 0.44 (s=0.8: 2.76, median: 0.66)
       | quarters missing: error 0.70 (s=0.8: 1.04, median: 1.16)
       | blots: error 0.54 (s=0.8: 0.49, median: 0.62)
       | ``skip-rings``, 1 run
     - skmpot
     - 336 ms
     - –
     - 298 MB
     - 1.3123
     - 0.42%
   * - | **10 rings of 128 × 128, two wrong, skip_cost=5**
       | ``skip-128``, 1 run
     - skmpot
     - 6.19 s
     - –
     - 379 MB
     - 1.27364
     - 0.73%
   * - | **m=4, n=182, cityblock, η=1**
       | ``eta-4``, 1 run
     - skmpot
     - 2.81 s
     - –
     - 301 MB
     - 8.50369
     - 44.42%
   * - | **m=6, n=500, η=2**
       | the sample's error in the cost 0.0731%
       | ``eta-6``, 1 run
     - | skmpot, on a lattice
       | skmpot, sampled
     - | 866 ms
       | 6.06 s
     - | –
       | 7
     - | 522 MB
       | 361 MB
     - | 18.5269
       | 18.5404
     - | 45.61%
       | 41.72%
   * - | **max_cost, m=3, n=1,000**
       | 2 of 2 certified
       | ``price-3``, 1 run
     - | skmpot, max_cost
       | skmpot, s
     - | 155 ms
       | 142 ms
     - | –
       | 0.915
     - | 303 MB
       | 303 MB
     - | 3.81513
       | 3.81484
     - | 0.34%
       | 0.30%
   * - | **max_cost, chain, m=5, n=1,000**
       | 2 of 2 certified
       | ``price-chain``, 1 run
     - | skmpot, max_cost
       | skmpot, s
     - | 176 ms
       | 195 ms
     - | –
       | 1.11
     - | 304 MB
       | 304 MB
     - | 3.04735
       | 3.04734
     - | 0.26%
       | 0.04%
   * - | **max_cost, barycenter, m=4, n=3,000**
       | 2 of 2 certified
       | ``price-barycenter``, 1 run
     - | skmpot, max_cost
       | skmpot, s
     - | 242 ms
       | 250 ms
     - | –
       | 1.03
     - | 309 MB
       | 309 MB
     - | 0.389686
       | 0.389701
     - | 0.70%
       | 0.71%
   * - | **places.csv, unit weights**
       | 7 of 7 certified
       | ``places-transport``, 1 run
     - | s=100
       | s=250
       | s=400
       | s=None
       | max_cost=50.0
       | max_cost=1350.0
       | max_cost=100000.0
     - | 430 ms
       | 475 ms
       | 650 ms
       | 1.16 s
       | 500 ms
       | 418 ms
       | 401 ms
     - | –
       | 1.11
       | 1.51
       | 2.69
       | 1.16
       | 0.973
       | 0.932
     - | 306 MB
       | 307 MB
       | 308 MB
       | 309 MB
       | 309 MB
       | 309 MB
       | 309 MB
     - | 39.6735
       | 904.908
       | 14031.4
       | 9.95438e+07
       | 3190.72
       | 17221.7
       | 680491
     - | <0.01%
       | 0.91%
       | 0.41%
       | 0.45%
       | <0.01%
       | <0.01%
       | 0.02%
   * - | **barycenter of places.csv, unit weights**
       | 7 of 7 certified
       | ``places-barycenter``, 1 run
     - | s=100
       | s=250
       | s=400
       | s=None
       | max_cost=3.125
       | max_cost=84.375
       | max_cost=6250.0
     - | 433 ms
       | 497 ms
       | 668 ms
       | 1.18 s
       | 513 ms
       | 423 ms
       | 399 ms
     - | –
       | 1.15
       | 1.54
       | 2.72
       | 1.18
       | 0.977
       | 0.921
     - | 306 MB
       | 306 MB
       | 308 MB
       | 309 MB
       | 309 MB
       | 309 MB
       | 309 MB
     - | 2.47959
       | 56.5568
       | 876.96
       | 6.22149e+06
       | 199.42
       | 1076.36
       | 42530.7
     - | <0.01%
       | 0.91%
       | 0.41%
       | 0.45%
       | <0.01%
       | <0.01%
       | 0.02%
   * - | **max_time=3, m=2, n=100,000, exact**
       | time 3.55 s
       | ``max-time-2``, 1 run
     - skmpot
     - 3.55 s
     - –
     - 507 MB
     - 0.656254
     - 2.00%
   * - | **max_time=3, m=10, n=3,000, cityblock**
       | time 3.5 s
       | ``max-time-10``, 1 run
     - skmpot
     - 3.5 s
     - –
     - 471 MB
     - 56.1185
     - 47.14%
