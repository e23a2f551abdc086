"""Fit the network that finds S1 and S2 and tells a heart from other sounds.

    python -m training.fit_network DATA --without 0 devices valve --out early.npz
    python -m training.fit_network DATA --without 0 devices valve --start early.npz --steps 16000 --out first.npz
    python -m training.fit_network DATA --start first.npz --steps 36000

`first.npz` has not seen a third of the people and two whole collections, and so can be scored on them. The last command
goes on from it with all the recordings, and replaces the weights that are shipped.

DATA holds the folders that `heart_recordings.FOLDERS` names. Each has its recordings and, for hearts, a folder
`reference`: NAME.csv with `time_s` of each beat and `run`, the number of its labelled stretch; and where known
NAME.states.csv with `start_s`, `end_s` and `kind` of each sound. It needs torch, and the three take 100 minutes.
"""

import argparse
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from blocks.heart.tracking.network import DILATIONS, HEAD, INPUTS, WEIGHTS, forward

from .heart_recordings import Example, real_examples, simulated_examples
from .heart_variations import Excerpts

_FINE, _MIDDLE, _COARSE = 20, 32, 56  # Channels at 50, 25 and 12.5 Hz.
_SHAPES = {
    "stem": (6 * INPUTS, _FINE),
    "fine_in": (3 * _FINE, _FINE),
    "middle_down": (2 * _FINE, _MIDDLE),
    "middle_in": (3 * _MIDDLE, _MIDDLE),
    "coarse_down": (2 * _MIDDLE, _COARSE),
    **{f"coarse_{place}": (3 * _COARSE, _COARSE) for place in range(len(DILATIONS))},
    "middle_up": (_COARSE, 2 * _MIDDLE),
    "middle_out": (3 * _MIDDLE, _MIDDLE),
    "fine_up": (_MIDDLE, 2 * _FINE),
    "fine_out": (3 * _FINE, _FINE),
    HEAD: (3 * _FINE, 10),
}
_LOSS_WEIGHTS = torch.tensor([3.0, 1.5, 0.5, 0.5, 0.6])
_LENGTHS = (400, 496, 800, 800)
_FRAMES_A_STEP = 24_000
_REUSE = 3  # Drawing a batch costs as much as a step, so each serves about this many.
STEPS = 9000


def _odds(inputs: torch.Tensor, weights: dict[str, torch.Tensor]) -> Any:
    def layer(name: str, x: torch.Tensor) -> torch.Tensor:
        return functional.linear(x, weights[name].T, weights[f"{name}_bias"])

    def convolution(name: str, x: torch.Tensor, dilation: int) -> torch.Tensor:
        padded = functional.pad(x, (0, 0, dilation, dilation))
        y = layer(name, torch.cat((padded[:, : -2 * dilation], x, padded[:, 2 * dilation :]), dim=2))
        return y if name == HEAD else y.relu()

    return forward(inputs, layer, convolution)


def _muon_step(matrix: torch.Tensor, momentum: torch.Tensor, rate: float) -> None:
    """A step of the Muon optimiser. torch's own works in bfloat16, which most processors can only emulate, slowly."""
    assert matrix.grad is not None
    step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95)
    tall = step.shape[0] > step.shape[1]
    step = (step.T if tall else step) / (step.norm() + 1e-7)
    for _ in range(5):  # Newton-Schulz iterations, which bring all the singular values near 1.
        gram = step @ step.T
        step = torch.addmm(step, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), step, beta=3.4445)
    matrix.data.mul_(1 - 0.05 * rate).sub_(step.T if tall else step, alpha=0.2 * rate * max(matrix.shape) ** 0.5)
    matrix.grad = None


def fit(examples: Iterable[Example], without: list[str], steps: int, out: Path, start: Path | None = None) -> None:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    torch.set_num_threads(1)
    kept = (one for one in examples if one.collection not in without and str(one.fold) not in without)
    excerpts = Excerpts(kept, np.random.default_rng(int(start is not None)))
    matrices = {name: (0.6 * torch.randn(shape) / shape[0] ** 0.5).requires_grad_() for name, shape in _SHAPES.items()}
    biases = {f"{name}_bias": torch.zeros(shape[1], requires_grad=True) for name, shape in _SHAPES.items()}
    weights = matrices | biases
    if start is not None:
        with np.load(start) as stored:
            for name, values in weights.items():
                values.data.copy_(torch.from_numpy(stored[name]))
    momenta, adam = [torch.zeros(shape) for shape in _SHAPES.values()], torch.optim.Adam(biases.values())
    recent = torch.zeros(5)
    batches: deque[tuple[Any, Any]] = deque(maxlen=400)
    for step in range(steps):
        if step < 50 or step % _REUSE == 0:
            frames = _LENGTHS[step % len(_LENGTHS)]
            batches.append(excerpts.batch(_FRAMES_A_STEP // frames, frames))
        inputs, targets = map(torch.from_numpy, batches[excerpts.rng.integers(len(batches)) if step % _REUSE else -1])
        odds = _odds(inputs, weights)
        losses = functional.binary_cross_entropy_with_logits(odds, targets.nan_to_num(), reduction="none")
        losses = (losses * targets.isfinite()).mean(dim=(0, 1))
        (losses @ _LOSS_WEIGHTS).backward()
        pace = min((step + 1) / 50, 1.4 * (1 - step / steps), 1.0) * (1.0 if start is None else 0.6)
        for matrix, momentum in zip(matrices.values(), momenta, strict=True):
            _muon_step(matrix, momentum, 0.008 * pace)
        adam.param_groups[0]["lr"] = 0.005 * pace
        adam.step()
        adam.zero_grad()
        recent += (losses.detach() - recent) / min(step + 1, 100)
        if step % 250 == 249:
            print(f"step {step + 1}: losses {recent.numpy().round(4)}", flush=True)
    np.savez(out, format=1, **{name: one.detach().numpy().astype(np.float16) for name, one in weights.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--without", nargs="*", default=[], help="thirds of the people (0, 1, 2), or collections")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--start", type=Path, help="weights to go on from; what they have seen is not left out")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    args = parser.parse_args()
    examples = [*real_examples(args.data, np.random.default_rng(0)), *simulated_examples(np.random.default_rng(1))]
    fit(examples, args.without, args.steps, args.out, args.start)


if __name__ == "__main__":
    main()
