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
   * - | **precomputed, m=4, 10× the tuples**
       | ``grow-dense``, 1 run
     - | n=45, dense
       | n=80, dense
     - | 1.66 ms
       | 26.9 ms
     - | –
       | 16.1
     - | 35 MB
       | 340 MB
     - | –
       | –
     - | –
       | –
   * - | **m=2, 10× the points**
       | ``grow-pair``, 1 run
     - | n=500, pair
       | n=5,000, pair
     - | 0.345 ms
       | 17 ms
     - | –
       | 49.2
     - | 8.87 MB
       | 827 MB
     - | –
       | –
     - | –
       | –
   * - | **chain, n=500, 10× the measures**
       | ``grow-chain``, 1 run
     - | m=20, tree
       | m=200, tree
     - | 8.6 ms
       | 82.1 ms
     - | –
       | 9.56
     - | 156 MB
       | 1,619 MB
     - | –
       | –
     - | –
       | –
   * - | **m=3, 10× the points**
       | ``grow-triangle``, 1 run
     - | n=100, triangle
       | n=1,000, triangle
     - | 0.325 ms
       | 64.7 ms
     - | –
       | 199
     - | 1.43 MB
       | 153 MB
     - | –
       | –
     - | –
       | –
   * - | **fixed support, 200 bins, 10× the measures**
       | ``grow-fixed-hub``, 1 run
     - | m=10, hub
       | m=100, hub
     - | 1.12 ms
       | 8.48 ms
     - | –
       | 7.58
     - | 14.1 MB
       | 134 MB
     - | –
       | –
     - | –
       | –
   * - | **free support, n=20, 10× the measures**
       | ``grow-free-hub``, 1 run
     - | m=6, free_hub
       | m=60, free_hub
     - | 0.316 ms
       | 5.8 ms
     - | –
       | 18.4
     - | 1.95 MB
       | 90.6 MB
     - | –
       | –
     - | –
       | –
   * - | **pooled, m=2, 10× the points**
       | ``grow-pooled-pair``, 1 run
     - | n=50,000
       | n=500,000
     - | 307 ms
       | 3.67 s
     - | –
       | 11.9
     - | 323 MB
       | 575 MB
     - | 0.654949
       | 0.648818
     - | 0.63%
       | 0.78%
   * - | **pooled, m=2, d=50, 10× the points**
       | ``grow-wide``, 1 run
     - | n=2,500
       | n=25,000
     - | 164 ms
       | 6.25 s
     - | –
       | 38.1
     - | 309 MB
       | 446 MB
     - | 10.6693
       | 8.04697
     - | 0.06%
       | 0.16%
   * - | **line, m=2, 10× the points**
       | ``grow-line``, 1 run
     - | n=100,000, line
       | n=1,000,000, line
     - | 156 ms
       | 846 ms
     - | –
       | 5.43
     - | 34.9 MB
       | 344 MB
     - | –
       | –
     - | –
       | –
   * - | **4 images, 10× the pixels**
       | ``grow-grid``, 1 run
     - | 64 × 64, grid
       | 202 × 202, grid
     - | 4.8 ms
       | 25.9 ms
     - | –
       | 5.4
     - | 11.5 MB
       | 114 MB
     - | –
       | –
     - | –
       | –
