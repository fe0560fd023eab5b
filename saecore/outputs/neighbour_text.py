"""The neighbours, in words."""

from saecore.inputs.neighbours import Neighbours
from saecore.text import counted


def neighbours_in_words(neighbours: Neighbours) -> str:
    counts = neighbours.counts
    linked = counts[counts > 0]
    if not len(linked):
        return f"No two areas touch in {neighbours.source}."
    pairs = counted(len(neighbours.pairs), "pair")
    origin = f"{neighbours.source} lists {pairs} of neighbours"
    if not neighbours.is_listed:
        origin = f"In {neighbours.source}, the areas that share a vertex make {pairs} of neighbours"
    each = f"from {linked.min():,} to {linked.max():,}, and {linked.mean():.1f} on average"
    if linked.min() == linked.max():
        each = f"{linked.min():,} each"
    islands = len(counts) - len(linked)
    if not islands:
        return f"{origin}. The areas have {each}, and none is an island."
    return f"{origin}. {counted(islands, 'area is an island', 'areas are islands')}, and the others have {each}."
