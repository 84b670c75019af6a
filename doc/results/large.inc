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
     - 359 ms
     - –
     - 322 MB
     - 3.79514
     - 0.15%
   * - | **m=3, n=1,000, exact**
       | ``billion-exact``, 1 run
     - skmpot
     - 2.91 s
     - –
     - 342 MB
     - 3.79325
     - exact
   * - | **chain, m=20, n=500**
       | ``chain``, 1 run
     - skmpot
     - 1.78 s
     - –
     - 430 MB
     - 11.2177
     - 0.50%
   * - | **precomputed, m=4, n=80**
       | a sweep takes 1.69 passes
       | memory 2.36 tensors
       | ``dense``, 1 run
     - skmpot
     - 9.01 s
     - –
     - 959 MB
     - 4.58115
     - 0.66%
   * - | **barycenter of square.csv, s=1, exact**
       | ``square``, 1 run
     - skmpot
     - 383 ms
     - –
     - 298 MB
     - 0.225572
     - exact
   * - | **barycenter of ellipses.csv, s=1**
       | ``ellipses``, 1 run
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 4.32 s
       | 28.6 s
     - | –
       | 6.61
     - | 420 MB
       | 210 MB
     - | 0.026669
       | 0.0266684
     - | 0.34%
       | –
   * - | **ellipses, gap_rtol=1e-3**
       | ``ellipses-tight``, 1 run
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 7.63 s
       | 22.3 s
     - | –
       | 2.93
     - | 410 MB
       | 209 MB
     - | 0.0266673
       | 0.0266684
     - | 0.09%
       | –
   * - | **ellipses with 10% strays, s=0.9**
       | strays left out 100%
       | ``ellipses-strays``, 1 run
     - skmpot
     - 4.97 s
     - –
     - 455 MB
     - 0.0240041
     - 0.40%
   * - | **barycenter of the ten digit classes**
       | s=0.8: gap 2.3%
       | s=1: gap 2.82%
       | s=1: cost 938.39
       | ``digits``, 1 run
     - | skmpot, s=0.8
       | skmpot, s=1
       | POT free_support_barycenter, 200 atoms
     - | 3.85 s
       | 4.74 s
       | 6.25 s
     - | –
       | 1.23
       | 1.62
     - | 322 MB
       | 325 MB
       | 193 MB
     - | 702.532
       | 938.387
       | 955.298
     - | 2.30%
       | 2.82%
       | –
   * - | **m=2, n=10⁶**
       | ``million``, 1 run
     - skmpot
     - 9.01 s
     - –
     - 853 MB
     - 0.645132
     - 0.83%
   * - | **m=2, n=20,000**
       | ``pooled-pair``, 1 run
     - skmpot
     - 140 ms
     - –
     - 306 MB
     - 0.6362
     - 0.54%
   * - | **m=2, n=10⁵, 3-D**
       | ``space``, 1 run
     - skmpot
     - 13.6 s
     - –
     - 376 MB
     - 0.659038
     - 0.75%
   * - | **two samples of one Gaussian, n=20,000, s=1**
       | ``two-samples``, 1 run
     - skmpot
     - 1.05 s
     - –
     - 319 MB
     - 0.00276222
     - 0.16%
   * - | **mixtures, m=2, n=20,000, d=50**
       | ``wide``, 1 run
     - skmpot
     - 3.67 s
     - –
     - 416 MB
     - 8.48319
     - 0.11%
   * - | **mixtures, m=2, d=50, either side of 5,000 points**
       | ``wide-step``, 1 run
     - | n=4,900
       | n=5,100
     - | 456 ms
       | 591 ms
     - | –
       | 1.3
     - | 325 MB
       | 326 MB
     - | 11.2795
       | 9.43401
     - | 0.12%
       | 0.09%
   * - | **line, m=2, n=1,000,000, s=1, exact**
       | ``line-pot``, 1 run
     - | skmpot
       | POT wasserstein_1d
     - | 300 ms
       | 295 ms
     - | –
       | 0.984
     - | 553 MB
       | 397 MB
     - | 2.4154
       | 2.4154
     - | exact
       | –
   * - | **line, m=2, n=1,000,000**
       | ``line-pair``, 1 run
     - skmpot
     - 769 ms
     - –
     - 683 MB
     - 0.198437
     - 0.02%
   * - | **line, barycenter of m=10, n=100,000**
       | ``line-barycenter``, 1 run
     - skmpot
     - 1.71 s
     - –
     - 572 MB
     - 0.14841
     - 0.84%
   * - | **line, barycenter of m=3, n=1,000**
       | ``line-three``, 1 run
     - skmpot
     - 84.5 ms
     - –
     - 295 MB
     - 0.316317
     - 0.00%
   * - | **barycenter of 4 images of 128 × 128, s=1, η=0.001**
       | a tenth of η: cost 0.01315
       | ``rings-pot``, 1 run
     - | skmpot
       | POT convolutional_barycenter2d
       | skmpot, a tenth of η
     - | 699 ms
       | 2.2 s
       | 1.55 s
     - | –
       | 3.14
       | 2.22
     - | 341 MB
       | 194 MB
       | 345 MB
     - | 0.0157312
       | –
       | 0.0131511
     - | 19.99%
       | –
       | 2.85%
   * - | **barycenter of 4 images of 64 × 64, s=0.9**
       | ``rings-64``, 1 run
     - skmpot
     - 1 s
     - –
     - 313 MB
     - 0.00777147
     - 0.78%
   * - | **barycenter of 4 images of 256 × 256, s=0.9**
       | ``rings-256``, 1 run
     - skmpot
     - 12.1 s
     - –
     - 530 MB
     - 0.00773782
     - 0.81%
