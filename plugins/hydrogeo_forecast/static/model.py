"""The whole procedure from predictors to predictions, so that validation can repeat all of it."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydrogeo_forecast.collinearity import independent
from hydrogeo_forecast.static import posterior
from hydrogeo_forecast.static.parameters import RegressOptions
from hydrogeo_forecast.static.selection import best_count, forward_steps

#: Residual degrees of freedom. With one, every interval is nearly useless.
LEAST_FREEDOM = 2
_WEIGHT_DECAY = 0.1
_MOST_NEURONS = 12


class TooFewCases(Exception):
    """For the number of predictors."""


class ExactFit(Exception):
    """The residuals of the target at `args[0]` are zero, or follow from those of the others."""


class Prediction(NamedTuple):
    """Arrays of (cases, targets)."""

    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def with_constant(predictors: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(predictors)), predictors])


@dataclass(frozen=True)
class Model:
    #: The places of the predictors in use.
    used: np.ndarray
    posterior: posterior.Posterior

    def predict(
        self, predictors: np.ndarray, coverage: float, *, joint: bool = False
    ) -> Prediction:
        centre, scale = self.posterior.predict(with_constant(predictors[:, self.used]))
        reach = (self.posterior.joint_reach if joint else self.posterior.reach)(coverage)
        return Prediction(centre, centre - reach * scale, centre + reach * scale)


def fit_model(
    predictors: np.ndarray, targets: np.ndarray, prior: posterior.Prior, options: RegressOptions
) -> Model:
    """`prior` has a row for the constant, and then one for each predictor."""
    if options.select == "forward":
        steps = forward_steps(predictors, targets)
        used = np.array(sorted(step.predictor for step in steps[: best_count(steps)]), int)
    else:
        used = np.flatnonzero(independent(predictors))
    if len(targets) - len(used) - 1 < LEAST_FREEDOM:
        raise TooFewCases
    design, prior = with_constant(predictors[:, used]), prior.of(np.append(0, used + 1))
    if options.method != "inverse" and not prior.precision.any():
        return Model(used, posterior.vague(design, targets))
    own = independent(np.column_stack([predictors[:, used], targets]))[len(used) :]
    if not own.all():
        raise ExactFit(int(own.argmin()))
    if options.method == "inverse":
        return Model(used, posterior.inverse(design, targets, prior))
    return Model(used, posterior.informed(design, targets, prior, options.seed))


def perceptron(
    predictors: np.ndarray, targets: np.ndarray, new: np.ndarray, options: RegressOptions
) -> np.ndarray:
    """The baseline's predictions: one hidden layer of tanh units, on values scaled to ±1."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor
    from sklearn.preprocessing import MinMaxScaler

    if not predictors.shape[1]:
        return np.tile(targets.mean(axis=0), (len(new), 1))
    inputs, outputs = MinMaxScaler((-1, 1)).fit(predictors), MinMaxScaler((-1, 1)).fit(targets)
    network = MLPRegressor(
        hidden_layer_sizes=(options.hidden or min(predictors.shape[1] + 1, _MOST_NEURONS),),
        activation="tanh",
        solver="lbfgs",
        alpha=_WEIGHT_DECAY,
        max_iter=200,
        random_state=options.seed % 2**32,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(inputs.transform(predictors), outputs.transform(targets).squeeze())
    return outputs.inverse_transform(network.predict(inputs.transform(new)).reshape(len(new), -1))
