.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
   * - | **import skmpot**
       | ``start-import``, 3 runs
     - skmpot
     - 1.77 s ±13%
     - –
   * - | **a first fit's extra time: pair**
       | ``start-pair``, 2 runs
     - | warm cache
       | empty cache
     - | 675 ms ±8%
       | 5.84 s ±2%
     - | –
       | 8.69 (8.22–9.16)
   * - | **a first fit's extra time: triangle**
       | ``start-triangle``, 2 runs
     - | warm cache
       | empty cache
     - | 617 ms ±0%
       | 7.51 s ±3%
     - | –
       | 12.2 (11.9–12.4)
   * - | **a first fit's extra time: chain**
       | ``start-chain``, 2 runs
     - | warm cache
       | empty cache
     - | 630 ms ±15%
       | 9.06 s ±11%
     - | –
       | 14.5 (13.9–15)
   * - | **a first fit's extra time: graph**
       | ``start-graph``, 2 runs
     - | warm cache
       | empty cache
     - | 752 ms ±0%
       | 13.5 s ±16%
     - | –
       | 17.9 (15–20.8)
   * - | **a first fit's extra time: pooled**
       | ``start-pooled``, 2 runs
     - | warm cache
       | empty cache
     - | 780 ms ±9%
       | 13.4 s ±7%
     - | –
       | 17.5 (14.6–20.4)
   * - | **a first fit's extra time: line**
       | ``start-line``, 2 runs
     - | warm cache
       | empty cache
     - | 740 ms ±3%
       | 3.77 s ±7%
     - | –
       | 5.09 (4.88–5.3)
   * - | **a first fit's extra time: grid**
       | ``start-grid``, 2 runs
     - | warm cache
       | empty cache
     - | 553 ms ±7%
       | 4.3 s ±14%
     - | –
       | 7.73 (7.16–8.3)
   * - | **a first fit's extra time: aligner**
       | ``start-aligner``, 2 runs
     - | warm cache
       | empty cache
     - | 546 ms ±1%
       | 5.09 s ±15%
     - | –
       | 9.31 (8.02–10.6)
