"""Anderson acceleration, which makes a fixed-point iteration converge in fewer steps."""

from __future__ import annotations

import numpy as np

from pt_gym.jit.compiling import Floats

_MEMORY = 6  # steps
_PATIENCE = 3 * _MEMORY  # steps without a new least residual
_SINGULAR = 1e-13  # relative to the largest singular value of the normal equations


class Anderson:
    """Extrapolates the iteration x ← f(x) from its last few steps.

    The next point is the combination of the latest values of f whose residuals, f(x) − x, cancel best. If
    the residual stops falling, plain steps are taken until it is lower than ever, so an iteration that
    converges by itself still does. Products avoid BLAS, whose threads would change the last digits.
    """

    def __init__(self, size: int) -> None:
        """`size` is the length of a point."""
        self._image_changes = np.zeros((_MEMORY, size))
        self._residual_changes = np.zeros((_MEMORY, size))
        self._products = np.zeros((_MEMORY, _MEMORY))  # of the residuals' changes
        self._last: tuple[Floats, Floats] | None = None  # the image and the residual
        self._steps = 0
        self._least_residual = np.inf
        self._steps_since_least = 0

    def next_point(self, point: Floats, image: Floats) -> Floats:
        """The point to try next, given the latest one and its `image` under the iteration."""
        residual = image - point
        self._record(image, residual)
        size = np.abs(residual).max()
        if size < self._least_residual:
            self._least_residual = size
            self._steps_since_least = 0
        else:
            self._steps_since_least += 1
        if self._steps_since_least > _PATIENCE:
            return image
        lengths = np.maximum(np.sqrt(self._products.diagonal()), np.finfo(float).tiny ** 0.25)
        normal_matrix = self._products / np.outer(lengths, lengths)
        projections = np.einsum("ij,j->i", self._residual_changes, residual) / lengths
        weights = np.linalg.lstsq(normal_matrix, projections, _SINGULAR)[0] / lengths
        return image - np.einsum("i,ij->j", weights, self._image_changes)

    def _record(self, image: Floats, residual: Floats) -> None:
        """Keep how the image and the residual have changed since the last step, in place of the oldest."""
        if self._last is not None:
            last_image, last_residual = self._last
            slot = self._steps % _MEMORY
            np.subtract(image, last_image, out=self._image_changes[slot])
            np.subtract(residual, last_residual, out=self._residual_changes[slot])
            products = np.einsum("ij,j->i", self._residual_changes, self._residual_changes[slot])
            self._products[slot] = products
            self._products[:, slot] = products
            self._steps += 1
        self._last = image, residual
