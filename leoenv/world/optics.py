"""The rate of a laser link: a Gaussian beam under Rayleigh pointing jitter."""

import math

import numpy as np

from leoenv.world.settings import Optics


def link_rate_gbps(
    optics: Optics, range_km: np.ndarray, jitter_urad: np.ndarray | float
) -> np.ndarray:
    """The rate (1 - e) C(z v, z) at range z, where v is the pointing error exceeded with chance e.

    C(y, z) = B/2 log2(1 + (A I(y, z) R)^2 / (2 pi exp(1) N^2)) for aperture A, responsivity R and
    noise N, and I(y, z) = 2 P / (pi W(z)^2) exp(-2 y^2 / W(z)^2) is the intensity y off the axis.
    """
    wavelength_m = optics.wavelength_um * 1e-6
    waist_m = wavelength_m / (np.pi * optics.beam_width_urad * 1e-6 / 2)
    rayleigh_range_m = np.pi * waist_m**2 / wavelength_m
    range_m = range_km * 1e3
    beam_radius_m2 = waist_m**2 * (1 + (range_m / rayleigh_range_m) ** 2)
    miss_m = range_m * jitter_urad * 1e-6 * np.sqrt(-2 * np.log(optics.outage_probability))
    peak_w_m2 = 2 * optics.power_w / (np.pi * beam_radius_m2)
    intensity_w_m2 = peak_w_m2 * np.exp(-2 * miss_m**2 / beam_radius_m2)
    current_a = optics.aperture_m2 * intensity_w_m2 * optics.responsivity_a_per_w
    signal_to_noise = current_a**2 / (2 * np.pi * math.e * optics.noise_a**2)
    capacity_gbps = optics.bandwidth_ghz / 2 * np.log2(1 + signal_to_noise)
    return (1 - optics.outage_probability) * capacity_gbps
