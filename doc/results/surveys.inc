.. list-table::
   :header-rows: 1
   :class: surveys

   * - Survey
     - Seeds
     - Within 250 G
     - Within 1,500 G
     - Machine
   * - ordinary
     - 9000 to 9069
     - 93%
     - 97%
     - Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8. G = 39.1 ms.
   * - wide
     - 9000 to 9069
     - 74%
     - 93%
     - Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8. G = 39.1 ms.
