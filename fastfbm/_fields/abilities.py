"""What a field can do, and the one rule by which a combination gets that from its parts."""

from dataclasses import dataclass, field, replace

from .noise_layout import NoiseLayout


@dataclass(frozen=True)
class Abilities:
    """What a field takes, can do and must warn of. The defaults restrict nothing.

    Attributes
    ----------
    noise
        The random numbers that a member takes.
    makes_windows
        Whether its steps make just the call's window of a member.
    evaluates
        Whether it has values at any other points.
    has_level
        Whether its values have the model's variance, and not only its increments.
    tolerance
        The relative error of increment variances, where that is rough enough to upset kriging.
    shortfall
        That error where it is above the accuracy that the manual states, and otherwise zero.
    cautions
        What the user must hear about it.
    """

    noise: NoiseLayout = field(default_factory=NoiseLayout)
    makes_windows: bool = True
    evaluates: bool = True
    has_level: bool = True
    tolerance: float = 0.0
    shortfall: float = 0.0
    cautions: tuple[str, ...] = ()

    def moved(self, streams: int) -> "Abilities":
        """Return the same abilities, with the noise drawn from streams so much further on."""
        return replace(self, noise=self.noise.moved(streams))


def combined(*parts: Abilities) -> Abilities:
    """Return a whole's abilities: its parts' noise in turn, and only what all of them can do."""
    return Abilities(
        noise=sum((part.noise for part in parts), NoiseLayout()),
        makes_windows=all(part.makes_windows for part in parts),
        evaluates=all(part.evaluates for part in parts),
        has_level=all(part.has_level for part in parts),
        tolerance=max(part.tolerance for part in parts),
        shortfall=max(part.shortfall for part in parts),
        cautions=tuple(dict.fromkeys(caution for part in parts for caution in part.cautions)),
    )
