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
     - 508 ms
     - 314 MB
     - 23.9981
     - 0.89%
   * - | **mixtures, m=5, n=1,000**
       | ``mix-5``, 1 run
     - skmpot
     - 6.05 s
     - 368 MB
     - 103.716
     - 0.61%
   * - | **the batches of pbmc_3500.csv**
       | ``batches-pbmc``, 1 run
     - skmpot
     - 608 ms
     - 325 MB
     - 227.343
     - 0.84%
   * - | **the four domains of office.csv**
       | ``batches-office``, 1 run
     - skmpot
     - 609 ms
     - 338 MB
     - 643.142
     - 0.51%
   * - | **barycenter of office.csv**
       | ``batches-barycenter``, 1 run
     - skmpot
     - 668 ms
     - 338 MB
     - 40.1964
     - 0.51%
   * - | **mixtures, m=5, n=300, cityblock**
       | ``mix-cityblock``, 1 run
     - skmpot
     - 443 ms
     - 324 MB
     - 126.226
     - 0.59%
   * - | **mixtures, m=5, n=300, cosine**
       | ``mix-cosine``, 1 run
     - skmpot
     - 679 ms
     - 324 MB
     - 1.55254
     - 0.57%
   * - | **mixtures, m=4, n=300, exact**
       | ``mix-exact``, 1 run
     - skmpot
     - 2.03 s
     - 324 MB
     - 66.2502
     - exact
   * - | **mixtures, m=3, n=10,000**
       | ``mix-long``, 1 run
     - skmpot
     - 17.2 s
     - 1,048 MB
     - 26.2248
     - 0.37%
   * - | **mixtures, m=20, n=2,000**
       | ``mix-20``, 1 run
     - skmpot
     - 150 s
     - 2,151 MB
     - 2065.95
     - 11.86%
