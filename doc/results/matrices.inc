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
     - Machine
   * - | **one matrix, m=2, n=4,000**
       | ``matrices-pair``
     - | skmpot, matrices
       | skmpot, points
     - | 617 ms
       | 588 ms
     - | –
       | 0.954
     - | 582 MB
       | 285 MB
     - | 8.9011
       | 8.89842
     - | 0.20%
       | 0.07%
     - | A
       | A
   * - | **a matrix for each pair, m=3, n=800**
       | ``matrices-graph``
     - | skmpot, matrices
       | skmpot, points
     - | 963 ms
       | 1.09 s
     - | –
       | 1.14
     - | 326 MB
       | 282 MB
     - | 31.4565
       | 31.4739
     - | 0.95%
       | 0.77%
     - | A
       | A
   * - | **a barycenter on n candidates, m=5, n=700**
       | ``matrices-barycenter``
     - | skmpot, matrices
       | skmpot, points
     - | 921 ms
       | 921 ms
     - | –
       | 1
     - | 330 MB
       | 294 MB
     - | 6.97143
       | 6.97197
     - | 0.13%
       | 0.14%
     - | A
       | A
