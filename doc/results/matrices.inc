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
   * - | **one matrix, m=2, n=4,000**
       | ``matrices-pair``
     - | skmpot, matrices
       | skmpot, points
     - | 477 ms
       | 472 ms
     - | –
       | 0.99
     - | 582 MB
       | 283 MB
     - | 8.9011
       | 8.89842
     - | 0.20%
       | 0.07%
   * - | **a matrix for each pair, m=3, n=800**
       | ``matrices-graph``
     - | skmpot, matrices
       | skmpot, points
     - | 983 ms
       | 1.3 s
     - | –
       | 1.32
     - | 321 MB
       | 282 MB
     - | 31.4565
       | 31.4739
     - | 0.95%
       | 0.77%
   * - | **a barycenter on n candidates, m=5, n=700**
       | ``matrices-barycenter``
     - | skmpot, matrices
       | skmpot, points
     - | 905 ms
       | 931 ms
     - | –
       | 1.03
     - | 332 MB
       | 297 MB
     - | 6.97143
       | 6.97197
     - | 0.13%
       | 0.14%
