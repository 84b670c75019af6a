AMD EPYC, 2 cores, Linux; Python 3.11.7, numpy 2.4.6, scipy 1.17.1, numba 0.68.1, highspy 1.16.1, POT 0.9.7.post1, ott-jax 0.6.0, jax 0.10.2, harmonypy 2.1.0. G = 24.8 ms.
