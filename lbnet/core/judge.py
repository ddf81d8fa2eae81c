"""A judge is a small fitted classifier over the features of a track. It needs NumPy alone."""

from dataclasses import dataclass

import numpy as np

# The outputs of a lamp judge. Each holds where it is above zero: the light is a vehicle's lamp; a confirmed one
# stays so; it is likely enough to get a shadow; it is a head lamp and not a tail lamp.
CONFIRM, KEEP, SUSPECT, FACING = range(4)
LAMP_OUTPUTS = 4


@dataclass(frozen=True)
class Judge:
    """A small multilayer perceptron with ReLUs."""

    inputs: tuple[str, ...]  # the features' names, in order
    layers: tuple[tuple[np.ndarray, np.ndarray], ...]  # (inputs, outputs) weights and (outputs,) biases

    @property
    def outputs(self) -> int:
        return len(self.layers[-1][1])

    def __call__(self, features: dict[str, np.ndarray]) -> np.ndarray:
        """(N, outputs) log-odds, from (N,) features by name."""
        return self.log_odds(np.array([features[name] for name in self.inputs], np.float32).T)

    def log_odds(self, values: np.ndarray) -> np.ndarray:
        """(N, inputs) to (N, outputs)."""
        for weights, biases in self.layers[:-1]:
            values = np.maximum(values @ weights + biases, 0)
        return values @ self.layers[-1][0] + self.layers[-1][1]
