"""A policy for MaskablePPO that scores every action with one small network."""

from __future__ import annotations

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.common.type_aliases import Schedule

from pt_gym.booking.learning.action_features import ALLOWED, ENTRIES
from pt_gym.common.errors import InputError

_DEFAULT_LAYERS = {"pi": [32, 16], "vf": [64, 64]}
_DISALLOWED_SCORE = -1e8  # as MaskablePPO's own masks give
_POOLED_ROWS = 3  # that the critic sees
_FIRST_SCORE_SCALE = 0.01  # so that the first policy is about uniform


class _ActionScorer(torch.nn.Module):
    """The actor and the critic, in the form of SB3's `MlpExtractor`. The actor's outputs are the logits."""

    def __init__(self, layers: dict[str, list[int]], activation: type[torch.nn.Module]) -> None:
        super().__init__()
        width = len(ENTRIES)
        self.policy_net = torch.nn.Sequential(*create_mlp(width, 1, layers["pi"], activation))
        self.policy_net[-1].get_parameter("weight").data *= _FIRST_SCORE_SCALE
        self.value_net = torch.nn.Sequential(*create_mlp(_POOLED_ROWS * width, -1, layers["vf"], activation))
        self.latent_dim_vf = layers["vf"][-1] if layers["vf"] else _POOLED_ROWS * width

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the actions' logits and the critic's last hidden layer."""
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        """Return each action's logit. Only the allowed actions go through the network."""
        rows = observations.reshape(-1, len(ENTRIES))
        allowed = rows[:, ALLOWED].nonzero()[:, 0]
        allowed_rows = rows.index_select(0, allowed)
        if (allowed_rows[:, ALLOWED] != 1).any():
            raise InputError(
                "CandidatePolicy reads the mask from the observation, which a wrapper has changed; give "
                "VecNormalize norm_obs=False, since these features are scaled already",
                "observation",
            )
        scores = self.policy_net(allowed_rows)[:, 0]
        logits = rows.new_full((len(rows),), _DISALLOWED_SCORE).index_copy(0, allowed, scores)
        return logits.reshape(len(observations), -1)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        """Return the critic's last hidden layer.

        It sees the mean features of all actions, the mean of the allowed ones, and the first allowed one's.
        """
        rows = observations.reshape(len(observations), -1, len(ENTRIES))
        is_allowed = rows[:, :, ALLOWED].contiguous()
        of_all = torch.ones_like(is_allowed) / is_allowed.shape[1]
        of_allowed = is_allowed / is_allowed.sum(dim=1, keepdim=True).clamp(min=1)
        of_first = is_allowed * (is_allowed.cumsum(dim=1) == 1)
        pooled = torch.stack([of_all, of_allowed, of_first], dim=1) @ rows
        return self.value_net(pooled.flatten(1))


class CandidatePolicy(MaskableActorCriticPolicy):
    """MaskablePPO's policy for `observation="candidates"`: one network gives each action's logit.

    The network sees one action's features at a time, so its weights do not depend on the horizon or the
    rooms, and `load_state_dict` carries them to another problem. MaskablePPO builds the policy, and passes on
    its `policy_kwargs`, of which `net_arch` and `activation_fn` shape the networks. By default the actor's
    layers are 32 and 16 wide, and the critic's 64 and 64.

    Raises:
        InputError: The environment has another observation, or a wrapper has normalised it.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> env = agents.ProtonVecEnv("booking-tiny", observation="candidates")
        >>> MaskablePPO(agents.CandidatePolicy, env, n_steps=8).learn(64).num_timesteps
        64
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        net_arch: list[int] | dict[str, list[int]] | None = None,
        **keywords: Any,
    ) -> None:
        if "use_sde" in keywords:  # which PPO and A2C pass
            raise InputError("CandidatePolicy is for MaskablePPO; import that from sb3_contrib", "policy")
        action_count = int(getattr(action_space, "n", 0))
        if observation_space.shape != (action_count * len(ENTRIES),):
            raise InputError(
                f"CandidatePolicy needs {len(ENTRIES)} features for each action, and the observation has "
                f'shape {observation_space.shape}; give a booking environment observation="candidates"',
                "observation",
            )
        layers = _DEFAULT_LAYERS if net_arch is None else net_arch
        super().__init__(observation_space, action_space, lr_schedule, layers, **keywords)

    def _build(self, lr_schedule: Schedule) -> None:
        """Make the networks and the optimiser."""
        layers = (
            self.net_arch if isinstance(self.net_arch, dict) else dict.fromkeys(("pi", "vf"), self.net_arch)
        )
        scorer: Any = _ActionScorer(_DEFAULT_LAYERS | layers, self.activation_fn)
        self.mlp_extractor = scorer
        self.action_net = torch.nn.Identity()
        self.value_net = torch.nn.Linear(scorer.latent_dim_vf, 1)
        keywords = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **keywords)
