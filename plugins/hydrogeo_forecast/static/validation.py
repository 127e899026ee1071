"""Predictions of cases that the fit has not seen, by the model and by its rivals."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from hydrogeo.toolkit import stage
from hydrogeo_forecast.static.model import (
    ExactFit,
    Model,
    TooFewCases,
    fit_model,
    perceptron,
)
from hydrogeo_forecast.static.parameters import RegressOptions
from hydrogeo_forecast.static.posterior import Prior
from hydrogeo_forecast.static.sample import Sample


@dataclass(frozen=True)
class Unseen:
    """Arrays of (rows, targets) in the targets' own units, NaN where there is no prediction."""

    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    perceptron: np.ndarray
    mean: np.ndarray

    @classmethod
    def empty(cls, sample: Sample) -> Self:
        return cls(*np.full((5, *sample.targets.shape), np.nan))

    def add(
        self,
        sample: Sample,
        model: Model,
        fitted: np.ndarray,
        rows: np.ndarray,
        options: RegressOptions,
    ) -> None:
        """Predict `rows` with a model of the rows `fitted`."""
        predictors, targets = sample.predictors, sample.targets
        found = model.predict(predictors[rows], options.confidence / 100)
        self.centre[rows], self.lower[rows], self.upper[rows] = map(sample.natural, found)
        self.mean[rows] = sample.observed[fitted].mean(axis=0)
        if options.hidden != 0:
            used = predictors[:, model.used]
            guess = perceptron(used[fitted], targets[fitted], used[rows], options)
            self.perceptron[rows] = sample.natural(guess)


def cross_validate(
    sample: Sample, training: np.ndarray, prior: Prior, options: RegressOptions
) -> Unseen:
    """Runs of neighbouring rows are left out together, since neighbours in time are alike."""
    unseen, folds = (
        Unseen.empty(sample),
        np.array_split(training, min(options.folds, len(training))),
    )
    with stage("Cross-validating") as advance:
        for done, fold in enumerate(folds, 1):
            rest = np.setdiff1d(training, fold)
            with suppress(TooFewCases, ExactFit):
                model = fit_model(sample.predictors[rest], sample.targets[rest], prior, options)
                unseen.add(sample, model, rest, fold, options)
            advance(done / len(folds))
    return unseen
