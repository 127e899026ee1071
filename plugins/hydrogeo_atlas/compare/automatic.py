"""`--model auto`: whichever installed model predicts left-out years best."""

from dataclasses import replace

import pandas as pd

from hydrogeo import HydrogeoError, InputError
from hydrogeo.contracts import FrequencyModel, FrequencyResult, FrequencySettings, Sampling, Sites
from hydrogeo.hydrology import fit_model
from hydrogeo.toolkit import note, silenced, stage, warn
from hydrogeo_atlas.compare import folds, scoring
from hydrogeo_atlas.parameters import SCORED_PERCENTS


class AutomaticChoice(FrequencyModel):
    name = folds.AUTOMATIC

    def fit(
        self,
        maxima: pd.DataFrame,
        sampling: Sampling,
        settings: FrequencySettings,
        sites: Sites | None,
    ) -> FrequencyResult:
        scores = _scores(maxima, sampling, settings, sites)
        best = scores.loc[scores["selected"], "candidate"].item()
        losses = ", ".join(f"{r.candidate} {r.quantile_loss:.3f}" for r in scores.itertuples())
        note(
            f"--model auto chose {best} for {sampling.upper()}. {scoring.verdict('years', scores)} "
            f"The quantile losses, in % of the median depth, are: {losses}."
        )
        result = fit_model(maxima, sampling, settings.model_copy(update={"model": best}), sites)
        return replace(result, model_scores=scores)


def _scores(
    maxima: pd.DataFrame, sampling: Sampling, settings: FrequencySettings, sites: Sites | None
) -> pd.DataFrame:
    # The choice must not depend on which probabilities are asked for.
    settings = settings.model_copy(update={"probabilities": SCORED_PERCENTS})
    models, trials = sorted(folds.installed_models(), key=lambda name: name != "pmaxtp"), []
    with stage("Choosing a model") as advance:
        for done, model in enumerate(models, 1):
            try:
                with silenced():
                    trials.append(folds.left_out_years(maxima, sampling, settings, sites, [model]))
            except HydrogeoError as fault:
                warn(f"--model auto passed over {model}: {fault}")
            advance(done / len(models))
    if not trials or (shared := pd.concat(trials, axis=1, join="inner")).empty:
        raise InputError(
            "--model auto cannot score any model on these records with some years left out. "
            "Name a model, such as --model regional-gev."
        )
    scores = scoring.overall(shared, settings.seed)
    return scores.assign(selected=scores.index == scores["quantile_loss"].idxmin())
