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
       | ``grow-dense``, 2 runs
     - | n=45, dense
       | n=80, dense
     - | 1.62 ms ±3%
       | 23.9 ms ±12%
     - | –
       | 14.8 (13.4–16.1)
     - | 35 MB
       | 340 MB
     - | –
       | –
     - | –
       | –
   * - | **m=2, 10× the points**
       | ``grow-pair``, 2 runs
     - | n=500, pair
       | n=5,000, pair
     - | 0.289 ms ±19%
       | 15.8 ms ±7%
     - | –
       | 55.8 (49.2–62.4)
     - | 8.87 MB
       | 827 MB
     - | –
       | –
     - | –
       | –
   * - | **chain, n=500, 10× the measures**
       | ``grow-chain``, 2 runs
     - | m=20, tree
       | m=200, tree
     - | 7.37 ms ±17%
       | 72.4 ms ±13%
     - | –
       | 9.87 (9.56–10.2)
     - | 156 MB
       | 1,619 MB
     - | –
       | –
     - | –
       | –
   * - | **m=3, 10× the points**
       | ``grow-triangle``, 2 runs
     - | n=100, triangle
       | n=1,000, triangle
     - | 0.279 ms ±17%
       | 65.1 ms ±1%
     - | –
       | 240 (199–282)
     - | 1.43 MB
       | 153 MB
     - | –
       | –
     - | –
       | –
   * - | **fixed support, 200 bins, 10× the measures**
       | ``grow-fixed-hub``, 2 runs
     - | m=10, hub
       | m=100, hub
     - | 1.17 ms ±5%
       | 9.09 ms ±7%
     - | –
       | 7.74 (7.58–7.9)
     - | 14.1 MB
       | 134 MB
     - | –
       | –
     - | –
       | –
   * - | **free support, n=20, 10× the measures**
       | ``grow-free-hub``, 2 runs
     - | m=6, free_hub
       | m=60, free_hub
     - | 0.455 ms ±31%
       | 7.88 ms ±26%
     - | –
       | 17.6 (16.8–18.4)
     - | 1.95 MB
       | 90.6 MB
     - | –
       | –
     - | –
       | –
   * - | **graph, m=3, d=30, 10× the points**
       | ``grow-graph``, 2 runs
     - | n=500
       | n=5,000
     - | 335 ms ±3%
       | 10.3 s ±5%
     - | –
       | 30.8 (30.2–31.3)
     - | 303 MB
       | 655 MB
     - | 31.4665
       | 24.3851
     - | 0.61%
       | 0.37%
   * - | **pooled, m=2, 10× the points**
       | ``grow-pooled-pair``, 2 runs
     - | n=50,000
       | n=500,000
     - | 310 ms ±1%
       | 3.28 s ±12%
     - | –
       | 10.6 (9.22–11.9)
     - | 321 MB
       | 573 MB
     - | 0.654949
       | 0.648818
     - | 0.63%
       | 0.78%
   * - | **pooled, m=3, 10× the points**
       | ``grow-pooled``, 2 runs
     - | n=20,000
       | n=200,000
     - | 877 ms ±10%
       | 3.16 s ±4%
     - | –
       | 3.62 (3.42–3.83)
     - | 316 MB
       | 463 MB
     - | 3.77584
       | 3.78341
     - | 0.85%
       | 0.72%
   * - | **pooled, m=2, d=50, 10× the points**
       | ``grow-wide``, 2 runs
     - | n=2,500
       | n=25,000
     - | 163 ms ±0%
       | 5.36 s ±17%
     - | –
       | 32.8 (27.5–38.1)
     - | 307 MB
       | 445 MB
     - | 10.6693
       | 8.04697
     - | 0.06%
       | 0.16%
   * - | **line, m=2, 10× the points**
       | ``grow-line``, 2 runs
     - | n=100,000, line
       | n=1,000,000, line
     - | 157 ms ±1%
       | 825 ms ±3%
     - | –
       | 5.24 (5.06–5.43)
     - | 34.9 MB
       | 344 MB
     - | –
       | –
     - | –
       | –
   * - | **4 images, 10× the pixels**
       | ``grow-grid``, 2 runs
     - | 64 × 64, grid
       | 202 × 202, grid
     - | 3.8 ms ±26%
       | 32 ms ±19%
     - | –
       | 9.49 (5.4–13.6)
     - | 11.5 MB
       | 114 MB
     - | –
       | –
     - | –
       | –
