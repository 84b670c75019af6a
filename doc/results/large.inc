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
       | ``billion``, 3 runs
     - skmpot
     - 349 ms ±15%
     - –
     - 317 MB
     - 3.79514
     - 0.15%
   * - | **m=3, n=1,000, exact**
       | ``billion-exact``, 3 runs
     - skmpot
     - 3.25 s ±7%
     - –
     - 338 MB
     - 3.79325
     - exact
   * - | **chain, m=20, n=500**
       | ``chain``, 3 runs
     - skmpot
     - 1.99 s ±13%
     - –
     - 427 MB
     - 11.2177
     - 0.50%
   * - | **precomputed, m=4, n=80**
       | a sweep takes 1.69 passes
       | memory 2.36 tensors
       | ``dense``, 2 runs
     - skmpot
     - 8.69 s ±4%
     - –
     - 956 MB
     - 4.58115
     - 0.66%
   * - | **barycenter of square.csv, s=1, exact**
       | ``square``, 3 runs
     - skmpot
     - 383 ms ±22%
     - –
     - 294 MB
     - 0.225572
     - exact
   * - | **barycenter of ellipses.csv, s=1**
       | ``ellipses``, 2 runs
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 5.35 s ±19%
       | 24.3 s ±18%
     - | –
       | 4.88 (3.14–6.61)
     - | 413 MB
       | 208 MB
     - | 0.026669
       | 0.0266684
     - | 0.34%
       | –
   * - | **ellipses, gap_rtol=1e-3**
       | ``ellipses-tight``, 2 runs
     - | skmpot
       | POT free_support_barycenter, 1,600 atoms
     - | 7.2 s ±6%
       | 23.7 s ±6%
     - | –
       | 3.31 (2.93–3.69)
     - | 408 MB
       | 207 MB
     - | 0.0266673
       | 0.0266684
     - | 0.09%
       | –
   * - | **ellipses with 10% strays, s=0.9**
       | strays left out 100%
       | ``ellipses-strays``, 2 runs
     - skmpot
     - 5.56 s ±11%
     - –
     - 442 MB
     - 0.0240041
     - 0.40%
   * - | **barycenter of the ten digit classes**
       | ``digits``, 2 runs
     - | skmpot, s=0.8
       | skmpot, s=1
       | POT free_support_barycenter, 200 atoms
     - | 3.98 s ±3%
       | 4.49 s ±6%
       | 6.04 s ±4%
     - | –
       | 1.13 (1.03–1.23)
       | 1.52 (1.42–1.62)
     - | 321 MB
       | 324 MB
       | 191 MB
     - | 702.532
       | 938.387
       | 955.298
     - | 2.30%
       | 2.82%
       | –
   * - | **m=2, n=10⁶**
       | ``million``, 3 runs
     - skmpot
     - 7.84 s ±9%
     - –
     - 849 MB
     - 0.645132
     - 0.83%
   * - | **m=3, n=10⁵**
       | ``three-clouds``, 3 runs
     - skmpot
     - 2.94 s ±14%
     - –
     - 384 MB
     - 3.77369
     - 0.82%
   * - | **barycenter of m=3, n=10⁵**
       | ``three-clouds-barycenter``, 3 runs
     - skmpot
     - 2.37 s ±7%
     - –
     - 384 MB
     - 0.419299
     - 0.82%
   * - | **m=2, n=20,000**
       | ``pooled-pair``, 2 runs
     - skmpot
     - 145 ms ±3%
     - –
     - 304 MB
     - 0.6362
     - 0.54%
   * - | **m=2, n=10⁵, 3-D**
       | ``space``, 3 runs
     - skmpot
     - 14.4 s ±4%
     - –
     - 369 MB
     - 0.659038
     - 0.75%
   * - | **m=3, n=10,000, 3-D**
       | ``space-3``, 2 runs
     - skmpot
     - 32.8 s ±5%
     - –
     - 603 MB
     - 3.79652
     - 0.64%
   * - | **two samples of one Gaussian, n=20,000, s=1**
       | ``two-samples``, 3 runs
     - skmpot
     - 1.08 s ±2%
     - –
     - 315 MB
     - 0.00276222
     - 0.16%
   * - | **mixtures, m=2, n=20,000, d=50**
       | ``wide``, 3 runs
     - skmpot
     - 4.55 s ±12%
     - –
     - 412 MB
     - 8.48319
     - 0.11%
   * - | **mixtures, m=2, d=50, either side of 5,000 points**
       | ``wide-step``, 2 runs
     - | n=4,900
       | n=5,100
     - | 572 ms ±20%
       | 666 ms ±11%
     - | –
       | 1.19 (1.08–1.3)
     - | 323 MB
       | 324 MB
     - | 11.2795
       | 9.43401
     - | 0.12%
       | 0.09%
   * - | **line, m=2, n=1,000,000, s=1, exact**
       | ``line-pot``, 3 runs
     - | skmpot
       | POT wasserstein_1d
     - | 300 ms ±11%
       | 295 ms ±4%
     - | –
       | 0.962 (0.841–0.984)
     - | 549 MB
       | 393 MB
     - | 2.4154
       | 2.4154
     - | exact
       | –
   * - | **line, m=2, n=1,000,000**
       | ``line-pair``, 3 runs
     - skmpot
     - 1.08 s ±17%
     - –
     - 679 MB
     - 0.198437
     - 0.02%
   * - | **line, barycenter of m=10, n=100,000**
       | ``line-barycenter``, 3 runs
     - skmpot
     - 1.71 s ±6%
     - –
     - 566 MB
     - 0.14841
     - 0.84%
   * - | **line, barycenter of m=3, n=1,000**
       | ``line-three``, 2 runs
     - skmpot
     - 95.8 ms ±12%
     - –
     - 293 MB
     - 0.316317
     - <0.01%
   * - | **barycenter of 4 images of 128 × 128, s=1, η=0.001**
       | ``rings-pot``, 3 runs
     - | skmpot
       | POT convolutional_barycenter2d
       | skmpot, a tenth of η
     - | 693 ms ±15%
       | 2.2 s ±7%
       | 1.68 s ±9%
     - | –
       | 3.14 (3.08–4.92)
       | 2.42 (2.22–3.78)
     - | 338 MB
       | 190 MB
       | 341 MB
     - | 0.0157312
       | –
       | 0.0131511
     - | 19.99%
       | –
       | 2.85%
   * - | **barycenter of 4 images of 64 × 64, s=0.9**
       | ``rings-64``, 2 runs
     - skmpot
     - 919 ms ±9%
     - –
     - 310 MB
     - 0.00777147
     - 0.78%
   * - | **barycenter of 4 images of 256 × 256, s=0.9**
       | ``rings-256``, 2 runs
     - skmpot
     - 11.9 s ±1%
     - –
     - 529 MB
     - 0.00773782
     - 0.81%
