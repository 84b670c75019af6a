**Machine A.** Intel(R) Xeon(R) Processor @ 2.00GHz, 2 cores, Linux; Python 3.14.8, numpy 2.5.5, scipy 1.18.1, numba 0.68.1, highspy 1.16.1, POT 0.9.7.post1, ott-jax 0.6.0, jax 0.12.2, torch 2.16.0, harmonypy 2.1.0, neurocombat 0.2.12, pyopenms 3.6.0, trackpy 0.7. G = 24.5 ms to 91 ms.

**Machine B.** AMD EPYC, 2 cores, Linux; Python 3.11.7, numpy 2.4.6, scipy 1.17.1, numba 0.68.1, highspy 1.16.1, POT 0.9.7.post1, ott-jax 0.6.0, jax 0.10.2, harmonypy 2.1.0, neurocombat 0.2.12, pyopenms 3.6.0, trackpy 0.7. G = 27.7 ms.
