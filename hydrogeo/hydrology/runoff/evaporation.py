"""Potential evaporation from temperature and latitude (Oudin and others, 2005)."""

import numpy as np

_SOLAR_CONSTANT = 0.0820 * 24 * 60  # MJ/m² a day
_LATENT_HEAT = 2.45  # MJ/kg


def radiation(day_of_year: np.ndarray, lat: float) -> np.ndarray:
    """At the top of the atmosphere, in MJ/m² a day (FAO-56, equations 21 to 25)."""
    season, phi = 2 * np.pi * day_of_year / 365, np.radians(lat)
    declination = 0.409 * np.sin(season - 1.39)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    height = sunset * np.sin(phi) * np.sin(declination)
    height += np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return _SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(season)) * height


def oudin(temp: np.ndarray, day_of_year: np.ndarray, lat: float) -> np.ndarray:
    """In mm a day."""
    return radiation(day_of_year, lat) / _LATENT_HEAT * np.maximum(temp + 5, 0) / 100
