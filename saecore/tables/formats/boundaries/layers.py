"""Picks one of the layers in a file of boundaries."""

from saecore.errors import InputError
from saecore.tables.formats.choosing import pick_sheet
from saecore.text import quoted

Sheet = str | int | None


class SeveralLayersError(InputError):
    """Carries the layers, so that they can be offered as choices."""

    layers: tuple[str, ...] = ()


def pick_layer(name: str, layers: list[str], sheet: Sheet) -> str:
    """Never a guess among several: regions and their districts may well share codes."""
    chosen = pick_sheet(name, layers, sheet)
    if chosen is not None:
        return chosen
    if len(layers) > 1:
        error = SeveralLayersError(
            f"{name} holds {len(layers):,} layers of boundaries. "
            f"Set this file's 'sheet' to the one with your areas: {quoted(layers, 15, 'or')}."
        )
        error.layers = tuple(layers)
        raise error
    return layers[0]
