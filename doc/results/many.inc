.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Memory
     - Cost
     - Gap
   * - | **mixtures, m=3, n=1,000**
       | ``mix-3``, 1 run
     - skmpot
     - 581 ms
     - 329 MB
     - 23.9838
     - 0.79%
   * - | **mixtures, m=5, n=1,000**
       | ``mix-5``, 1 run
     - skmpot
     - 7.15 s
     - 405 MB
     - 103.633
     - 0.67%
   * - | **the batches of pbmc_3500.csv**
       | ``batches-pbmc``, 1 run
     - skmpot
     - 642 ms
     - 334 MB
     - 227.098
     - 0.59%
   * - | **the four domains of office.csv**
       | ``batches-office``, 1 run
     - skmpot
     - 861 ms
     - 323 MB
     - 642.236
     - 0.44%
   * - | **barycenter of office.csv**
       | ``batches-barycenter``, 1 run
     - skmpot
     - 943 ms
     - 324 MB
     - 40.1397
     - 0.44%
   * - | **mixtures, m=5, n=300, cityblock**
       | ``mix-cityblock``, 1 run
     - skmpot
     - 1.01 s
     - 310 MB
     - 126.102
     - 0.72%
   * - | **mixtures, m=5, n=300, cosine**
       | ``mix-cosine``, 1 run
     - skmpot
     - 1.45 s
     - 310 MB
     - 1.55209
     - 0.72%
   * - | **mixtures, m=4, n=300, exact**
       | ``mix-exact``, 1 run
     - skmpot
     - 1.7 s
     - 313 MB
     - 66.2502
     - exact
   * - | **mixtures, m=3, n=10,000**
       | ``mix-long``, 1 run
     - skmpot
     - 30.5 s
     - 1,629 MB
     - 26.2322
     - 0.63%
   * - | **barycenter of the ten digit classes, against the release**
       | ``digit-groups``, 1 run
     - skmpot
     - 4.77 s
     - 324 MB
     - 702.532
     - 2.30%
   * - | **mixtures, m=20, n=2,000**
       | ``mix-20``, 1 run
     - skmpot
     - 174 s
     - 2,040 MB
     - 2067.97
     - 11.82%
