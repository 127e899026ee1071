"""The filters. numpy loads only when one is run."""

from typing import Any, Literal

from hydrogeo.contracts import Analysis, AssimilationFilter


class NoUpdate(AssimilationFilter):
    """The open loop. Tuning falls back on it."""

    name, ensemble = "none", False

    def update(self, analysis: Analysis) -> Any:
        return analysis.states.copy()


class DirectInsertion(AssimilationFilter):
    name, ensemble = "direct", False

    def update(self, analysis: Analysis) -> Any:
        from hydrogeo_assimilation.analysis import insert

        return insert(analysis)


class EnsembleKalman(AssimilationFilter):
    def __init__(self, square_root: bool, correction: Literal["mean", "cdf"] | None = None) -> None:
        self.square_root, self.bias_correction = square_root, correction
        suffix = {None: "", "cdf": "-bc", "mean": "-ryu"}[correction]
        self.name = ("ensrf" if square_root else "enkf") + suffix

    def update(self, analysis: Analysis) -> Any:
        from hydrogeo_assimilation.analysis import kalman_update

        return kalman_update(analysis, self.square_root)


class Variational(AssimilationFilter):
    name, ensemble, looks_back = "4dvar", False, True

    def update(self, analysis: Analysis) -> Any:
        from hydrogeo_assimilation.analysis import most_likely

        return most_likely(analysis)[:, None]


class Hybrid(AssimilationFilter):
    """An ensemble filter gives the spread, and 4DVAR the mean (Zhang and others, 2009)."""

    looks_back = True

    def __init__(self, square_root: bool, correction: Literal["cdf"] | None = None) -> None:
        self._members, self.bias_correction = EnsembleKalman(square_root, correction), correction
        self.name = f"{self._members.name}-4dvar"

    def update(self, analysis: Analysis) -> Any:
        from hydrogeo_assimilation.analysis import most_likely

        states = self._members.update(analysis)
        return states + (most_likely(analysis) - states.mean(axis=1))[:, None]
