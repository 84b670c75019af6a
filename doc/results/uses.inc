.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Memory
   * - | **a class planted as 5% of each of three batches of digits**
       | median AUC 99%
       | by kept_fraction_ 92.3%
       | LocalOutlierFactor 91.6%
       | ``outliers-5``, 1 run
     - | skmpot
       | LocalOutlierFactor
     - | 169 ms
       | 8.47 ms
     - | –
       | 0.05
     - | 382 MB
       | 382 MB
   * - | **a class planted as 15% of each of three batches of digits**
       | median AUC 98.9%
       | by kept_fraction_ 89.7%
       | LocalOutlierFactor 51.2%
       | ``outliers-15``, 1 run
     - | skmpot
       | LocalOutlierFactor
     - | 185 ms
       | 10.3 ms
     - | –
       | 0.0557
     - | 382 MB
       | 382 MB
   * - | **using a plan, m=2, n=1,000,000**
       | ``uses-million``, 1 run
     - | skmpot, fit
       | skmpot, transform
       | skmpot, transfer
       | skmpot, score_samples
       | skmpot, score
     - | 7.95 s
       | 3.53 s
       | 153 ms
       | 1.02 s
       | 18.4 s
     - | –
       | 0.444
       | 0.0192
       | 0.128
       | 2.32
     - | 862 MB
       | 862 MB
       | 862 MB
       | 862 MB
       | 1,566 MB
   * - | **using a barycenter, m=2, n=100,000**
       | ``uses-barycenter``, 1 run
     - | skmpot, fit
       | skmpot, transform
       | skmpot, transfer
       | skmpot, score_samples
       | skmpot, score
     - | 569 ms
       | 162 ms
       | 10.4 ms
       | 169 ms
       | 8.02 s
     - | –
       | 0.285
       | 0.0183
       | 0.297
       | 14.1
     - | 368 MB
       | 368 MB
       | 368 MB
       | 368 MB
       | 1,142 MB
