"""The published studies, by name."""

from collections.abc import Callable
from dataclasses import dataclass

from saecore.simulation import berg_fuller, stefan_hidiroglou
from saecore.simulation.trials import Study


@dataclass(frozen=True)
class Preset:
    title: str
    build: Callable[[int], Study]
    replicates: int


PRESETS = {
    "stefan-hidiroglou": Preset("Stefan and Hidiroglou (2021): ten populations", stefan_hidiroglou.main_study, 2000),
    "stefan-hidiroglou-corn": Preset("Stefan and Hidiroglou (2021): Iowa corn", stefan_hidiroglou.corn_study, 5000),
    "berg-fuller-additive": Preset("Berg and Fuller (2018): additive errors", berg_fuller.additive_study, 5000),
    "berg-fuller-binomial": Preset("Berg and Fuller (2018): binomial counts", berg_fuller.binomial_study, 100),
}
