"""Slow, literal versions of the estimators, and small records to try them on."""

import tracemalloc

import numpy as np
import scipy.fft
import xarray as xr
from scipy.signal import lfilter
from scipy.special import expit, roots_legendre

import xband
from xband._prolate.tapered_band import plunge

RATE = 128.0


def record(values, rate=RATE, **attrs):
    values = np.asarray(values)
    dims = ("trial", "channel", "time")[-values.ndim :]
    return xr.DataArray(values, {"time": np.arange(values.shape[-1]) / rate}, dims, attrs=attrs)


def along(time, values=None, **attrs):
    """The same noise on any time coordinate."""
    if values is None:
        values = np.random.default_rng(1).standard_normal(len(time))
        values -= values.mean()
    data = xr.DataArray(values, {"time": time}, "time")
    data["time"].attrs.update(attrs)
    return data


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def fifth_missing(size, run, count):
    """`count` masks, each with a fifth of its samples in runs of this length, at random places."""
    rng, masks, runs = (
        np.random.default_rng(run),
        np.zeros((count, size), bool),
        round(size / 5 / run),
    )
    for mask in masks:
        starts = np.sort(rng.choice(size - runs * run + 1, runs, replace=False))
        mask[(starts + run * np.arange(runs))[:, None] + np.arange(run)] = True
    return masks


def red_noise(rng, lag1, *shape):
    """AR(1) along the last axis, with innovations of unit variance."""
    white = rng.standard_normal((*shape[:-1], shape[-1] + 200))
    return lfilter([1], [1, -lag1], white)[..., 200:]


def gaussian(density, size, count, seed=0):
    """Records of this one-sided density, at one sample a second, each cut from a longer one."""
    length = 2 * scipy.fft.next_fast_len(max(2 * size, 2048), real=True)
    white = np.fft.rfft(np.random.default_rng(seed).standard_normal((count // 2, length)))
    records = np.fft.irfft(white * np.sqrt(density(np.fft.rfftfreq(length)) / 2))
    return records.reshape(count, -1)[:, :size]


def nystrom_prolates(omega, duration, count, t):
    """ψ_n(t) from the sinc kernel's eigenproblem. Shares nothing with the package's method."""
    nodes, weights = roots_legendre(int(omega * duration / 2) + 60)
    nodes, root = nodes * duration / 2, np.sqrt(weights * duration / 2)

    def kernel(points):
        return omega / np.pi * np.sinc(omega / np.pi * (points[:, None] - nodes)) * root

    eigenvalues, vectors = np.linalg.eigh(root[:, None] * kernel(nodes))
    return (kernel(t) @ vectors[:, ::-1][:, :count] / np.sqrt(eigenvalues[::-1][:count])).T


def algorithm_1(y, step, low, high, count=None, as_if_duration=None):
    """The paper's Algorithm 1, line by line."""
    m = len(y)
    duration = (m - 1) * step
    omega, omega_0 = np.pi * (high - low), np.pi * (high + low)
    c = omega * (as_if_duration or duration) / 2
    count = count or int(np.floor(2 * c / np.pi)) + 1
    t = np.array([-duration / 2 + j * step for j in range(m)])
    psi = nystrom_prolates(omega, as_if_duration or duration, count, t)
    total = 0.0
    for n in range(count):
        coefficient = sum(y[j] * psi[n, j] * np.exp(-1j * omega_0 * t[j]) for j in range(m))
        total += abs(coefficient) ** 2
    return step**2 * total


def sinc_double_sum(y, step, low, high):
    lags = step * np.subtract.outer(np.arange(len(y)), np.arange(len(y)))
    kernel = (high - low) * np.sinc((high - low) * lags) * np.exp(-1j * np.pi * (high + low) * lags)
    return step**2 * (y @ kernel @ np.conj(y)).real


def adaptive_power(y, step, low, high):
    """The adaptive recipe on explicit tapers, for the single band [low, high]."""
    duration, width = (len(y) - 1) * step, high - low
    count = int(width * duration + 1e-5) + 1
    prolate = xband.Prolate(np.pi * width * duration / 2, count + 40)
    x, lam = np.linspace(-1, 1, len(y)), prolate.eigenvalues
    psi = prolate(x) * np.sqrt(2 / duration)
    e = np.abs(step * psi @ (y * np.exp(-1j * np.pi * (low + high) * x * duration / 2))) ** 2
    h = step * np.sum(psi**2, axis=1)
    first = plunge(prolate.c, 1e-12).start
    probe = max(count, np.sum(lam >= 0.005))
    n = np.arange(first, max(np.sum(lam > 1e-10), probe + 2))
    below, e, h, lam, mu = e[:first].sum(), e[n], h[n], lam[n], 1 - lam[n]
    p, q = e / h, 4 * lam * mu
    z = np.log(lam / np.maximum(mu, 1e-300))
    inside = expit(1.5 * (z - 10.4))
    outside = expit(-1.5 * (z + 5.2)) * np.interp(z - np.log(1e-10), [0, 3.3], [0, 1])
    polynomials = np.linalg.qr(np.vander(x, 4, increasing=True))[0][:, 2:]
    slow = np.sum([5, 7] * np.abs(y @ polynomials) ** 2) * step
    edge = low * duration
    b = np.average(p, weights=outside)
    b += 0.02 * (2 / edge) ** 2.51 * np.interp(edge, [1, 1.8, 10, 20], [0, 1, 1, 0]) * slow
    s = inside @ e / (inside @ h)
    for _ in range(2):
        excess = q**1.95 @ (p - 1.12 * lam * s - 5.2 * mu * b) / (q**1.95 @ q)
        t = 2.88 * 0.11 * b * np.logaddexp(0, excess / (0.11 * b))
        g = (lam * s + mu * max(2.42 * b, s) + q * t) ** -2
        s = (g @ e) / (g @ h)
    w = (s + q * t) / (lam * s + mu * np.clip(s, 0.46 * b, 1.21 * b) + q * t)
    kept = np.minimum(w, 1)
    density = (below + s**2 * (g @ e)) / (first + s**2 * (g @ h))
    return (below + (w * kept) @ e + (1 - kept) @ h * density) / (len(y) * step)


def under_a_slow_wave(rng):
    """A second of noise whose delta band would be nothing but the leak of a wave at 0.3 Hz."""
    return record(rng.standard_normal(256) + 300 * np.sin(0.6 * np.pi * np.arange(256) / 256), 256)
