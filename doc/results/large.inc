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
   * - | **2 × 6,000 places: transport, beside their unit vectors**
       | ``transport-haversine``
     - | skmpot, haversine
       | skmpot, euclidean
     - | 322 ms
       | 329 ms
     - | –
       | 1.02
     - | 276 MB
       | 276 MB
     - | 0.0188323
       | 0.0188315
     - | exact
       | exact
   * - | **m=3, n=1,000**
       | ``billion``
     - skmpot
     - 647 ms
     - –
     - 270 MB
     - 3.79656
     - 0.31%
   * - | **chain, m=20, n=500**
       | ``chain``
     - skmpot
     - 1.23 s
     - –
     - 282 MB
     - 11.2164
     - 0.11%
   * - | **m=2, n=10⁶**
       | ``million``
     - skmpot
     - 15.5 s, once
     - –
     - 836 MB
     - 0.645133
     - 0.80%
   * - | **line, m=2, n=10⁶, overlapping by just s**
       | ``line-just-overlap``
     - skmpot
     - 37.7 s, once
     - –
     - 1,574 MB
     - 2.50199e-09
     - 1.54%
   * - | **barycenter of 4 images of 64 × 64, s=0.9**
       | ``rings-64``
     - skmpot
     - 918 ms
     - –
     - 275 MB
     - 0.00778029
     - 0.87%
