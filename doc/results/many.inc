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
       | ``mix-3``, 3 runs
     - skmpot
     - 617 ms ±4%
     - 324 MB
     - 23.9838
     - 0.79%
   * - | **mixtures, m=5, n=1,000**
       | ``mix-5``, 2 runs
     - skmpot
     - 6.6 s ±8%
     - 402 MB
     - 103.633
     - 0.67%
   * - | **the batches of pbmc_3500.csv**
       | ``batches-pbmc``, 3 runs
     - skmpot
     - 642 ms ±9%
     - 330 MB
     - 227.098
     - 0.59%
   * - | **the four domains of office.csv**
       | ``batches-office``, 3 runs
     - skmpot
     - 861 ms ±13%
     - 319 MB
     - 642.236
     - 0.44%
   * - | **barycenter of office.csv**
       | ``batches-barycenter``, 3 runs
     - skmpot
     - 914 ms ±3%
     - 321 MB
     - 40.1397
     - 0.44%
   * - | **mixtures, m=5, n=300, cityblock**
       | ``mix-cityblock``, 3 runs
     - skmpot
     - 1.03 s ±6%
     - 306 MB
     - 126.102
     - 0.72%
   * - | **mixtures, m=5, n=300, cosine**
       | ``mix-cosine``, 3 runs
     - skmpot
     - 1.23 s ±15%
     - 306 MB
     - 1.55209
     - 0.72%
   * - | **mixtures, m=4, n=300, exact**
       | ``mix-exact``, 3 runs
     - skmpot
     - 1.7 s ±2%
     - 308 MB
     - 66.2502
     - exact
   * - | **mixtures, m=3, n=10,000**
       | ``mix-long``, 2 runs
     - skmpot
     - 28.8 s ±6%
     - 1,627 MB
     - 26.2322
     - 0.63%
   * - | **mixtures, m=20, n=2,000**
       | ``mix-20``, 1 run
     - skmpot
     - 174 s
     - 2,040 MB
     - 2067.97
     - 11.82%
