"""From runs whose rows have their roles to a model that knows its held-out error."""

import time
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NamedTuple

import numpy as np

from thermald_rl.control.trained import HORIZONS, TrainedModel
from thermald_rl.errors import Failure
from thermald_rl.lab.training.examples import build_examples, require_rows
from thermald_rl.lab.training.inputs import choose_inputs
from thermald_rl.lab.training.runs import Run
from thermald_rl.lab.training.scoring import actual_w, held_out_error
from thermald_rl.lab.training.search import DEFAULT_WIDTHS, Widths, search


class Training(NamedTuple):
    model: TrainedModel
    widths: Widths
    epoch: int
    notes: list[str]


def _require_torch() -> None:
    try:
        import_module("torch")
    except (ImportError, OSError):  # the second is a broken installation
        raise Failure(
            "training needs PyTorch, which is the extra 'train': thermald-rl[train].\n"
            "In the checkout, run: pip install '.[train]'. Any machine will do, not just the board."
        ) from None


def train(
    runs: Sequence[Run],
    seed: int = 0,
    search_s: float | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> Training:
    inputs, notes = choose_inputs(runs)
    examples = build_examples(runs, inputs)
    require_rows(int(np.isfinite(actual_w(runs, HORIZONS[-1])).sum()))
    linear = examples.fit_linear()
    _require_torch()  # only now: it takes seconds, and a bad trace should be refused at once

    from thermald_rl.lab.training.network import Fitted, Trainer

    trainer = Trainer(examples, linear)
    fits: dict[Widths, Fitted] = {}
    start_s = time.monotonic()

    def spent() -> float:
        return (time.monotonic() - start_s) / search_s if search_s else 0.0

    def loss_of(widths: Widths) -> float:
        def on_epoch(epoch: int, loss: float) -> bool:
            shape = "-".join(map(str, widths))
            progress(f"layers {shape}, epoch {epoch}: validation loss {loss:.3f}")
            return spent() < 1

        fits[widths] = trainer.fit(widths, seed, on_epoch)
        return fits[widths].loss

    if search_s:
        widths = search(loss_of, spent, seed)
    else:
        loss_of(widths := DEFAULT_WIDTHS)
    fitted = fits[widths]
    model = TrainedModel(inputs, examples.scales, fitted.layers, fitted.head, linear)
    model = model._replace(held_out=held_out_error(model, runs))
    return Training(model, widths, fitted.epoch, notes)
