.. list-table::
   :header-rows: 1
   :class: benchmarks

   * - Problem
     - Solver
     - Time
     - Times as long
     - Memory
     - Gap
     - Quality
   * - | **products.csv**
       | ``match-products``
     - skmpot, auto
     - 562 ms
     - –
     - 347 MB
     - exact
     - F1 0.936
   * - | **gc_peaks.csv**
       | ``match-gc_peaks``
     - skmpot, auto
     - 392 ms
     - –
     - 340 MB
     - 0.77%
     - F1 0.978
   * - | **200 families of five similar objects in 50-D**
       | ``match-look-alikes``
     - skmpot, auto
     - 110 ms
     - –
     - 271 MB
     - –
     - found 1.000
   * - | **2 × 6,000 places: match, beside their unit vectors**
       | ``match-haversine``
     - | skmpot, haversine
       | skmpot, euclidean
     - | 217 ms
       | 155 ms
     - | –
       | 0.712
     - | 268 MB
       | 267 MB
     - | –
       | –
     - | –
       | –
   * - | **places.csv**
       | ``match-places``
     - | skmpot
       | skmpot, auto
     - | 68.9 ms
       | 128 ms
     - | –
       | 1.86
     - | 335 MB
       | 336 MB
     - | <0.01%
       | <0.01%
     - | F1 0.982
       | F1 0.985
   * - | **lcms_proteins.csv**
       | ``match-lcms_proteins``
     - | skmpot
       | skmpot, auto
       | OpenMS, KD
       | OpenMS, QT
     - | 43.4 ms
       | 131 ms
       | 94.6 ms
       | 33 ms
     - | –
       | 3.03
       | 2.18
       | 0.761
     - | 337 MB
       | 338 MB
       | 288 MB
       | 290 MB
     - | 0.23%
       | 0.57%
       | –
       | –
     - | F1 0.713
       | F1 0.714
       | F1 0.719
       | F1 0.721
   * - | **lcms_metabolites.csv**
       | ``match-lcms_metabolites``
     - | skmpot
       | skmpot, auto
       | OpenMS, KD
       | OpenMS, QT
     - | 674 ms
       | 870 ms
       | 1.36 s
       | 698 ms
     - | –
       | 1.29
       | 2.02
       | 1.04
     - | 359 MB
       | 359 MB
       | 335 MB
       | 336 MB
     - | 0.63%
       | 0.63%
       | –
       | –
     - | F1 0.995
       | F1 0.995
       | F1 0.995
       | F1 0.995
   * - | **lcms_glycans.csv**
       | ``match-lcms_glycans``
     - | skmpot
       | skmpot, auto
       | OpenMS, KD
       | OpenMS, QT
     - | 2.26 s
       | 2.53 s
       | 655 ms
       | 743 ms
     - | –
       | 1.12
       | 0.29
       | 0.329
     - | 380 MB
       | 379 MB
       | 304 MB
       | 305 MB
     - | 0.98%
       | 0.99%
       | –
       | –
     - | F1 0.788
       | F1 0.788
       | F1 0.610
       | F1 0.612
   * - | **cell_tracks.csv**
       | ``match-tracks``
     - | skmpot
       | trackpy
     - | 263 ms
       | 505 ms
     - | –
       | 1.92
     - | 339 MB
       | 340 MB
     - | exact
       | –
     - | F1 0.973
       | F1 0.973
