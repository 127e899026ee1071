"""Górski and Górska's model of rain totals: gamma by moments, with ln σ = a + b·ln(n − 0.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
#: The month, from 0, of each day of a common year.
MONTH_OF_DAY = np.arange(12).repeat(MONTH_DAYS)
_OFFSET_DAYS = 0.2


def fit_scaling(days: ArrayLike, deviations: ArrayLike) -> tuple[float, float]:
    """The law's daily deviation and its exponent b, by least squares on logarithms."""
    lengths = (np.asarray(days) - _OFFSET_DAYS) / (1 - _OFFSET_DAYS)
    exponent, intercept = np.polyfit(np.log(lengths), np.log(deviations), 1)
    return float(np.exp(intercept)), float(exponent)


@dataclass(frozen=True)
class Climate:
    """The model for each month, or for each day of the year. NaN where it is unknown."""

    daily_mean: np.ndarray
    daily_sd: np.ndarray
    exponent: np.ndarray

    def moments(self, which: np.ndarray, days: int) -> tuple[float, float]:
        """The mean and deviation of a total of `days` within these months or days."""
        growth = ((days - _OFFSET_DAYS) / (1 - _OFFSET_DAYS)) ** self.exponent[which]
        variance = np.mean((self.daily_sd[which] * growth) ** 2)
        return days * float(self.daily_mean[which].mean()), float(np.sqrt(variance))

    def smoothed(self, harmonics: int) -> "Climate":
        return self._cycle(harmonics, np.arange(12))

    def by_day(self) -> "Climate":
        """A smooth course through the months, which keeps each month's own mean and variance."""
        within = np.concatenate([(np.arange(days) + 0.5) / days for days in MONTH_DAYS])
        course = self._cycle(6, MONTH_OF_DAY + within - 0.5)

        def matched(daily: np.ndarray, monthly: np.ndarray) -> np.ndarray:
            means = np.bincount(MONTH_OF_DAY, daily) / MONTH_DAYS
            return daily * (monthly / np.maximum(means, 1e-300))[MONTH_OF_DAY]

        deviations = np.sqrt(matched(course.daily_sd**2, self.daily_sd**2))
        exponents = matched(course.exponent, self.exponent)
        return Climate(matched(course.daily_mean, self.daily_mean), deviations, exponents)

    def _cycle(self, harmonics: int, months: np.ndarray) -> "Climate":
        # Through square roots, so that a dry season cannot swing below zero.
        mean, sd = (
            _fourier(np.sqrt(v), harmonics, months) ** 2 for v in (self.daily_mean, self.daily_sd)
        )
        if len(months) == 12 and mean.any():
            mean *= (self.daily_mean @ MONTH_DAYS) / (mean @ MONTH_DAYS)
        return Climate(mean, sd, _fourier(self.exponent, harmonics, months))


def _fourier(monthly: np.ndarray, harmonics: int, months: np.ndarray) -> np.ndarray:
    weights = (
        np.fft.rfft(monthly)[: harmonics + 1] * np.array([1, 2, 2, 2, 2, 2, 1])[: harmonics + 1]
    )
    return (
        np.exp(2j * np.pi / 12 * np.outer(months, np.arange(harmonics + 1))) @ weights
    ).real / 12


def gamma_parameters(mean: ArrayLike, sd: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Shape and rate. NaN where it never rains."""
    variance = np.where(np.asarray(sd) > 0, np.square(sd), np.nan)
    return np.square(mean) / variance, np.asarray(mean) / variance


def exceedance(depth: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> np.ndarray:
    shape, rate = gamma_parameters(mean, sd)
    return np.where(shape > 0, special.gammaincc(shape, rate * depth), np.greater(mean, depth))


def quantile(probability_of_exceedance: ArrayLike, mean: ArrayLike, sd: ArrayLike) -> np.ndarray:
    shape, rate = gamma_parameters(mean, sd)
    return np.where(shape > 0, special.gammainccinv(shape, probability_of_exceedance) / rate, mean)
