.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Memory
     - Cost
     - Gap
   * - | **m=3, n=1,000**
       | ``billion``
     - skmpot
     - 185 ms, once
     - 302 MB
     - 3.79656
     - 0.31%
   * - | **chain, m=20, n=500**
       | ``chain``
     - skmpot
     - 589 ms, once
     - 312 MB
     - 11.217
     - 0.04%
   * - | **m=2, n=10⁶**
       | ``million``
     - skmpot
     - 7.49 s, once
     - 892 MB
     - 0.645133
     - 0.80%
   * - | **barycenter of 4 images of 64 × 64, s=0.9**
       | ``rings-64``
     - skmpot
     - 365 ms, once
     - 307 MB
     - 0.0077822
     - 0.89%
