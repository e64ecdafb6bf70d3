"""The prolate spheroidal wave functions, and their samples on a record.

The modules here share this notation:

- c = πBT/2 is the time–bandwidth parameter, for a band of width B and a record of duration T.
- x is time in units of T/2, so that the record is the interval [−1, 1].
- φ_n is the prolate function of order n, scaled to unit energy on [−1, 1].
- λ_n, its eigenvalue, is the fraction of its energy that lies on [−1, 1].
- ψ_n = √λ_n φ_n is the paper's taper, which has unit energy on the whole real line.
- The plunge region is the range of orders near 2c/π over which λ_n falls from 1 to 0.
"""
