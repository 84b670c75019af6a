.. list-table::
   :header-rows: 1
   :class: surveys

   * - Survey
     - Seeds
     - Within 250 G
     - Within 1,500 G
     - Machine
   * - ordinary
     - 5000 to 5199
     - 95%
     - 98%
     - AMD EPYC, 2 cores, Linux; Python 3.11.7. G = 28 ms.
