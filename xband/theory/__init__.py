"""Shih and Ding's error theory, and test signals whose band energies are known exactly.

This is the paper's mathematics, for studying the estimator. To bound the error on your own data,
use `xband.bounds`, whose interval is much narrower.

Test signals
    `GaussianMixture`, `SechMixture`, `BSplineMixture` and their base class, `Mixture`.
The main theorem
    `error_terms`, which returns `ErrorTerms`.
The estimator without sampling or an end to the record
    `ideal_coefficients` and `ideal_norm`.
The part of a band that lies outside the record
    `band_tail_norm`, `band_tail_bound`, `long_record_tail_bound` and `critical_duration`.
The window that the tail bounds are proved with
    `smoothstep`, `smoothstep_norm` and `smoothstep_norm_bound`.
"""

from xband.theory._band_tail import band_tail_bound, critical_duration, long_record_tail_bound
from xband.theory._ideal import band_tail_norm, ideal_coefficients, ideal_norm
from xband.theory._mixtures import BSplineMixture, GaussianMixture, Mixture, SechMixture
from xband.theory._smoothstep import smoothstep, smoothstep_norm, smoothstep_norm_bound
from xband.theory._theorem import ErrorTerms, error_terms

__all__ = [
    "BSplineMixture",
    "ErrorTerms",
    "GaussianMixture",
    "Mixture",
    "SechMixture",
    "band_tail_bound",
    "band_tail_norm",
    "critical_duration",
    "error_terms",
    "ideal_coefficients",
    "ideal_norm",
    "long_record_tail_bound",
    "smoothstep",
    "smoothstep_norm",
    "smoothstep_norm_bound",
]
