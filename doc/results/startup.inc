.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
   * - | **a first fit's extra time, m=4, n=200, d=30**
       | ``start-graph``
     - | empty cache
       | warm cache
     - | 26.8 s, once
       | 930 ms, once
     - | –
       | 0.0347
