"""The two-stage search of Sagi et al.: first the depth, then each layer's width."""

import itertools
import random
from collections.abc import Callable, Iterable

Widths = tuple[int, ...]

DEFAULT_WIDTHS = (16, 16)
DEPTHS = (1, 2, 3, 4, 5)  # the paper tried 12, and chose 3 and 5
FIRST_WIDTHS = (10, 30)
SECOND_WIDTHS = (10, 30, 60)  # the paper's, for its shorter horizon
FIRST_STAGE_SHARE = 0.5  # of the budget
TOLERANCE = 1.02  # a cheaper network wins unless its loss is this much worse


def search(loss_of: Callable[[Widths], float], spent: Callable[[], float], seed: int) -> Widths:
    """The chosen widths. `spent` gives the share of the budget that is gone."""
    losses: dict[Widths, float] = {}

    def stage(candidates: Iterable[Widths], until: float) -> None:
        for widths in candidates:
            if losses and spent() >= until:
                return
            if widths not in losses:
                losses[widths] = loss_of(widths)

    def cheapest_good() -> Widths:
        good = (
            widths for widths, loss in losses.items() if loss <= TOLERANCE * min(losses.values())
        )
        return min(good, key=lambda widths: (len(widths), sum(widths)))

    stage([DEFAULT_WIDTHS], 1.0)  # so that no budget is too short to match the default
    stage(((width,) * depth for depth in DEPTHS for width in FIRST_WIDTHS), FIRST_STAGE_SHARE)
    shapes = list(itertools.product(SECOND_WIDTHS, repeat=len(cheapest_good())))
    random.Random(seed).shuffle(shapes)  # so that a short budget still samples the whole grid
    stage(shapes, 1.0)
    return cheapest_good()
