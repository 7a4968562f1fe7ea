"""The network that `afterstate` trains, and its conversion to the plain arrays that an agent stores."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.torch_layers import create_mlp

from pt_gym.jit.compiling import Observations

from .inference import LINEAR, Arrays, layer_arrays
from .sb3 import TORCH_ACTIVATIONS

_USUAL_INPUTS = 32  # with more, each is scaled down, so that a step of the optimiser has the same effect
_FIRST_OUTPUT_SCALE = 0.1  # of the perceptron beside a linear term, so that its noise does not rule at first


class ValueNetwork(torch.nn.Module):
    """A multilayer perceptron from a post-decision state's features to its value."""

    def __init__(self, feature_count: int, settings: dict[str, Any]) -> None:
        super().__init__()
        activation = TORCH_ACTIVATIONS[settings["activation"]]
        self.perceptron = torch.nn.Sequential(*create_mlp(feature_count, 1, settings["layers"], activation))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Return the value of each row of features."""
        return self.perceptron(features)[..., 0]

    def arrays(self) -> Arrays:
        """Return the arrays from which `AfterstateValues` gives the same values."""
        return layer_arrays(self.perceptron)


class LinearAndPerceptron(ValueNetwork):
    """A linear function of the features, plus a perceptron of the standardised features.

    Where features count what is taken of a capacity, the linear term is its prices. They make most of the
    value, and carry over to states that training seldom meets.
    """

    def __init__(self, sample: Observations, settings: dict[str, Any]) -> None:
        """`sample` holds typical rows of features, by which the inputs are standardised."""
        feature_count = sample.shape[1]
        super().__init__(feature_count, settings)
        self._means = torch.from_numpy(sample.mean(axis=0))
        scale = settings["input_scale"] * math.sqrt(_USUAL_INPUTS / feature_count)
        self._scales = torch.from_numpy(scale / np.maximum(sample.std(axis=0), 1))
        self._linear_scale = settings["linear_scale"]
        self.linear = torch.nn.Parameter(torch.zeros(feature_count))
        self.perceptron[-1].get_parameter("weight").data *= _FIRST_OUTPUT_SCALE

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Return the value of each row of features."""
        centred = features - self._means
        return super().forward(centred * self._scales) + centred @ (self._linear_scale * self.linear)

    def arrays(self) -> Arrays:
        """Return the arrays from which `AfterstateValues` gives the same values, with no standardising."""
        arrays = super().arrays()
        means = self._means.numpy()
        last_biases = f"biases_{len(arrays) // 2 - 1}"
        arrays["weights_0"] = arrays["weights_0"] * self._scales.numpy()
        arrays["biases_0"] = arrays["biases_0"] - arrays["weights_0"] @ means
        arrays[LINEAR] = self._linear_scale * self.linear.detach().numpy()
        arrays[last_biases] = arrays[last_biases] - arrays[LINEAR] @ means
        return arrays
