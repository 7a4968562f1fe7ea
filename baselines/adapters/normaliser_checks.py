"""Whether an SB3 model was trained under `VecNormalize`, and with which statistics."""

import warnings
from typing import Any

from gymnasium.vector.utils import batch_space, iterate

from pt_gym.common.errors import InputError


def training_normaliser(predictor: Any, given: Any) -> Any:
    """The `VecNormalize` with a model's training statistics: the model's own, or else the `given` one.

    An evaluation environment's may never have been synchronised. Raises `InputError` if `given` shows that,
    or if the model was trained on plain observations.
    """
    if not given.norm_obs:
        return given
    normaliser: Any = getattr(predictor, "_vec_normalize_env", None)
    steps = getattr(predictor, "num_timesteps", None)
    trained_normalised = normaliser is not None and getattr(predictor, "_last_obs", None) is not None
    if trained_normalised and normaliser.norm_obs:
        return normaliser
    on_policy = hasattr(predictor, "gae_lambda")
    if trained_normalised or (steps and on_policy and predictor._last_original_obs is None):
        raise InputError(
            "the environment's VecNormalize changes the observations, and the model was trained on plain "
            "ones; score it without that wrapper",
            "on",
        )
    moments = given.obs_rms.values() if isinstance(given.obs_rms, dict) else [given.obs_rms]
    count = min(moment.count for moment in moments)
    lags_training = given.training and count < (steps or 0) / 2
    if steps != 0 and (count < 1 or lags_training):
        raise InputError(
            f"the environment's VecNormalize has seen {count:,.0f} observations, so its statistics are not "
            "those of the model's training; give VecNormalize.load(statistics, env), or call "
            "sync_envs_normalization first",
            "on",
        )
    return given


def needs_normaliser(predictor: Any) -> bool:
    """Whether an SB3 model shows that it was trained on the observations of a `VecNormalize`.

    An on-policy model keeps a raw observation only under `VecNormalize`. An off-policy one always keeps one,
    so its last observation as it saw it must tell. Where SB3 has erased that, this warns.
    """
    if normaliser := getattr(predictor, "_vec_normalize_env", None):
        return normaliser.norm_obs
    last = getattr(predictor, "_last_obs", None)
    raw = getattr(predictor, "_last_original_obs", None)
    if raw is None:
        return False
    if hasattr(predictor, "gae_lambda"):
        return True
    if last is None:
        warnings.warn(
            f"this {type(predictor).__name__} no longer shows whether it was trained under VecNormalize, "
            "since load(path, env) and set_env erase that. If it was, this score is wrong: score it on "
            "VecNormalize.load(statistics, env). To have that checked, load it without an environment",
            stacklevel=2,
        )
        return False
    return _lies_in(predictor.observation_space, raw) and not _lies_in(predictor.observation_space, last)


def _lies_in(space: Any, observations: Any) -> bool:
    """Whether every observation of a batch belongs to `space`."""
    return all(observation in space for observation in iterate(batch_space(space), observations))
