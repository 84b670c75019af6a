.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Memory
     - Cost
     - Gap
   * - | **the four domains of office.csv**
       | ``batches-office``
     - skmpot
     - 609 ms, once
     - 338 MB
     - 643.142
     - 0.51%
   * - | **mixtures, m=5, n=1,000**
       | ``mix-5``
     - skmpot
     - 6.05 s, once
     - 368 MB
     - 103.716
     - 0.61%
   * - | **mixtures, m=20, n=2,000**
       | ``mix-20``
     - skmpot
     - 150 s, once
     - 2,151 MB
     - 2065.95
     - 11.86%
