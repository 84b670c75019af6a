.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
   * - | **import skmpot**
       | ``start-import``, 1 run
     - skmpot
     - 1.75 s
     - –
   * - | **a first fit's extra time: pair**
       | ``start-pair``, 1 run
     - | warm cache
       | empty cache
     - | 673 ms
       | 4.04 s
     - | –
       | 6
   * - | **a first fit's extra time: triangle**
       | ``start-triangle``, 1 run
     - | warm cache
       | empty cache
     - | 856 ms
       | 5.2 s
     - | –
       | 6.08
   * - | **a first fit's extra time: graph**
       | ``start-graph``, 1 run
     - | warm cache
       | empty cache
     - | 1 s
       | 16.4 s
     - | –
       | 16.4
   * - | **a first fit's extra time: pooled**
       | ``start-pooled``, 1 run
     - | warm cache
       | empty cache
     - | 809 ms
       | 14.4 s
     - | –
       | 17.8
   * - | **a first fit's extra time: line**
       | ``start-line``, 1 run
     - | warm cache
       | empty cache
     - | 609 ms
       | 3.95 s
     - | –
       | 6.48
   * - | **a first fit's extra time: grid**
       | ``start-grid``, 1 run
     - | warm cache
       | empty cache
     - | 584 ms
       | 5.68 s
     - | –
       | 9.73
   * - | **a first fit's extra time: aligner**
       | ``start-aligner``, 1 run
     - | warm cache
       | empty cache
     - | 844 ms
       | 5.58 s
     - | –
       | 6.62
