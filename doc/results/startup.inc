.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Machine
   * - | **a first fit's extra time, m=4, n=200, d=30**
       | ``start-graph``
     - | empty cache
       | warm cache
     - | 16.4 s, once
       | 1 s, once
     - | –
       | 0.061
     - | B
       | B
