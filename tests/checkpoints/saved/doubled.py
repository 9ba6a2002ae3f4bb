"""A user's own features extractor. In a module of its own, it is pickled by name."""

from stable_baselines3.common.torch_layers import BaseFeaturesExtractor


class Doubled(BaseFeaturesExtractor):
    """It has no weights, so only the settings give it away."""

    def __init__(self, space):
        super().__init__(space, space.shape[0])

    def forward(self, observations):
        return 2 * observations
