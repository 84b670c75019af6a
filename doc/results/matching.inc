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
   * - | **places.csv**
       | ``match-places``
     - | skmpot
       | skmpot, auto
     - | 14.5 ms, once
       | 17 ms, once
     - | –
       | 1.17
     - | 291 MB
       | 291 MB
     - | <0.01%
       | 0.12%
     - | F1 0.982
       | F1 0.968
   * - | **lcms_proteins.csv**
       | ``match-lcms_proteins``
     - | skmpot
       | skmpot, auto
       | OpenMS, KD
       | OpenMS, QT
     - | 12.8 ms, once
       | 24.4 ms, once
       | 31.8 ms, once
       | 13.7 ms, once
     - | –
       | 1.91
       | 2.48
       | 1.07
     - | 292 MB
       | 293 MB
       | 229 MB
       | 230 MB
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
     - | 249 ms, once
       | 183 ms, once
       | 301 ms, once
       | 366 ms, once
     - | –
       | 0.735
       | 1.21
       | 1.47
     - | 311 MB
       | 312 MB
       | 274 MB
       | 274 MB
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
     - | 590 ms
       | 719 ms
       | 237 ms
       | 198 ms
     - | –
       | 1.22
       | 0.402
       | 0.336
     - | 333 MB
       | 333 MB
       | 243 MB
       | 243 MB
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
     - | 40.3 ms, once
       | 93.7 ms, once
     - | –
       | 2.33
     - | 297 MB
       | 299 MB
     - | exact
       | –
     - | F1 0.973
       | F1 0.973
