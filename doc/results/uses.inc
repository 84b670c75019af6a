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
       | by ``kept_fraction_`` 92.3%
       | LocalOutlierFactor 91.6%
       | ``outliers-5``, 3 runs
     - | skmpot
       | LocalOutlierFactor
     - | 186 ms ±16%
       | 9.98 ms ±9%
     - | –
       | 0.049 (0.0439–0.0537)
     - | 330 MB
       | 330 MB
   * - | **a class planted as 15% of each of three batches of digits**
       | median AUC 98.9%
       | by ``kept_fraction_`` 89.7%
       | LocalOutlierFactor 51.2%
       | ``outliers-15``, 3 runs
     - | skmpot
       | LocalOutlierFactor
     - | 233 ms ±11%
       | 13 ms ±7%
     - | –
       | 0.0483 (0.0472–0.0582)
     - | 329 MB
       | 329 MB
   * - | **using a plan, m=2, n=1,000,000**
       | ``uses-million``, 2 runs
     - | skmpot, fit
       | skmpot, transform
       | skmpot, transfer
       | skmpot, score_samples
       | skmpot, score
     - | 7.88 s ±1%
       | 4.14 s ±15%
       | 171 ms ±10%
       | 1.05 s ±3%
       | 19.7 s ±6%
     - | –
       | 0.525 (0.444–0.607)
       | 0.0217 (0.0192–0.0241)
       | 0.134 (0.128–0.14)
       | 2.5 (2.32–2.68)
     - | 860 MB
       | 860 MB
       | 860 MB
       | 860 MB
       | 1,564 MB
   * - | **using a barycenter, m=2, n=100,000**
       | ``uses-barycenter``, 2 runs
     - | skmpot, fit
       | skmpot, transform
       | skmpot, transfer
       | skmpot, score_samples
       | skmpot, score
     - | 673 ms ±16%
       | 209 ms ±22%
       | 10.9 ms ±5%
       | 179 ms ±6%
       | 8.19 s ±2%
     - | –
       | 0.307 (0.285–0.329)
       | 0.0165 (0.0147–0.0183)
       | 0.271 (0.245–0.297)
       | 12.4 (10.7–14.1)
     - | 366 MB
       | 366 MB
       | 366 MB
       | 366 MB
       | 1,141 MB
