.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
   * - | **a first fit's extra time: pair**
       | ``start-pair``, 1 run
     - | warm cache
       | empty cache
     - | 728 ms
       | 5.98 s
     - | –
       | 8.22
   * - | **a first fit's extra time: triangle**
       | ``start-triangle``, 1 run
     - | warm cache
       | empty cache
     - | 620 ms
       | 7.7 s
     - | –
       | 12.4
   * - | **a first fit's extra time: chain**
       | ``start-chain``, 1 run
     - | warm cache
       | empty cache
     - | 725 ms
       | 10.1 s
     - | –
       | 13.9
   * - | **a first fit's extra time: graph**
       | ``start-graph``, 1 run
     - | warm cache
       | empty cache
     - | 755 ms
       | 15.7 s
     - | –
       | 20.8
   * - | **a first fit's extra time: pooled**
       | ``start-pooled``, 1 run
     - | warm cache
       | empty cache
     - | 854 ms
       | 12.5 s
     - | –
       | 14.6
   * - | **a first fit's extra time: line**
       | ``start-line``, 1 run
     - | warm cache
       | empty cache
     - | 721 ms
       | 3.52 s
     - | –
       | 4.88
   * - | **a first fit's extra time: grid**
       | ``start-grid``, 1 run
     - | warm cache
       | empty cache
     - | 590 ms
       | 4.9 s
     - | –
       | 8.3
   * - | **a first fit's extra time: aligner**
       | ``start-aligner``, 1 run
     - | warm cache
       | empty cache
     - | 553 ms
       | 5.87 s
     - | –
       | 10.6
