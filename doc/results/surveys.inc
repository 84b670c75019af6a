.. list-table::
   :header-rows: 1
   :class: surveys

   * - Survey
     - Seeds
     - Within 250 G
     - Within 1,500 G
     - Machine
   * - ordinary
     - 24000 to 24079
     - 81%
     - 94%
     - Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8. G = 37.5 ms.
   * - wide
     - 24000 to 24079
     - 88%
     - 99%
     - Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8. G = 43.9 ms.
