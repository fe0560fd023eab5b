"""How many of the rows that are shown are precise enough to publish."""

from dataclasses import dataclass

from saecore.pipeline.figures import Final, count_publishable, meaningful_direct_cv
from saecore.pipeline.shown import Shown


@dataclass(frozen=True)
class Publishable:
    """`before` is by the direct estimates, and `synthetic` counts those of `after` that have no data of their own."""

    before: int
    after: int
    synthetic: int


def publishable_among(final: Final, shown: Shown) -> Publishable:
    prepared = final.prepared
    errors = shown.only(final.releasable_rrmse)
    direct = count_publishable(shown.only(meaningful_direct_cv(prepared)), final.release)
    return Publishable(
        direct + int(prepared.exact[shown.rows].sum()),
        count_publishable(errors, final.release),
        count_publishable(errors[final.is_synthetic], final.release),
    )
