.. list-table::
   :header-rows: 1
   :class: surveys

   * - Survey
     - Seeds
     - Within 250 G
     - Within 1,500 G
     - Machine
   * - ordinary
     - 20000 to 20069
     - 87%
     - 96%
     - Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8. G = 23.5 ms.
   * - wide
     - 21000 to 21069
     - 90%
     - 96%
     - Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8. G = 35.3 ms.
