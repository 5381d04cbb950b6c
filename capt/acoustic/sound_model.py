"""The sound model: which sound a frame holds, among a language's phones and its learners' own."""

from collections.abc import Sequence

from torch import Tensor, nn

from capt.acoustic.head import LayerMix, floored


class SoundModel(nn.Module):
    """It learns only from speech whose labels are true, and so never that an accent is right.

    It reads one frame of the encoder's lowest stored layer. Higher layers, and neighbouring frames,
    tell more of the word that was meant than of the sound that was said.
    """

    def __init__(self, inputs: int, phones: int, foreign: Sequence[str], width: int) -> None:
        """Its classes are the `phones`, silence included, and then the `foreign` sounds."""
        super().__init__()
        self.settings = {"foreign": list(foreign), "width": width}
        self.classes, self.mix = phones + len(foreign), LayerMix(1, inputs)
        self.layers = nn.Sequential(
            nn.Linear(inputs, width), nn.GELU(), nn.Linear(width, self.classes)
        )

    def standardised(self, features: Tensor) -> Tensor:
        """(..., layers, inputs) -> (..., inputs)."""
        return self.mix(features[..., :1, :])

    def classify(self, standardised: Tensor) -> Tensor:
        """(..., inputs) -> log posteriors (..., classes)."""
        return floored(self.layers(standardised).float())

    def forward(self, features: Tensor) -> Tensor:
        """(..., layers, inputs) -> log posteriors (..., classes)."""
        return self.classify(self.standardised(features))
