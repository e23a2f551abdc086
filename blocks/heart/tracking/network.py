"""A small fitted network that reads band envelopes and says, for each frame, where in the heart's cycle it lies.

It is a U-Net of one-dimensional convolutions that sees about 3.5 s to each side. Its weights, in `network.npz`, are
fitted by `training/fit_network.py`, which runs `forward` below on torch's tensors.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from dataflow.core import Array

from .frames import Flags, smoothed

WEIGHTS = Path(__file__).with_name("network.npz")
BANDS = 5  # The envelopes that it takes, from low to high.
INPUTS = 2 * BANDS + 3  # Each band's course and level, and three flags: data is present, a vibration, a single band.
OUTPUTS = 5
# The outputs, all log odds: of being at the middle of a sound, of being within one, and of there being a heart at all.
S1, S2, IN_S1, IN_S2, HEART = range(OUTPUTS)
STRIDE = 8  # The frames that the coarsest layers take as one.
DILATIONS = (1, 2, 4, 8, 16, 1, 3, 9)  # In strides: how far each coarse layer looks. Together they span several beats.
CONTEXT = 320  # Frames. What lies further from a frame hardly changes its odds.
HEAD = "head"  # The last layer's name.
_LEVEL_SPAN = 150  # Frames to each side over which a band's level is taken: a whole beat, even at 35 bpm.
_QUIETEST = 0.1  # A share of a band's level. Below it, how quiet a moment is says nothing more.
_FAINTEST_BAND = 0.003  # A share of the bands' mean level. A fainter band is as good as empty.
_LIMITING = threading.Lock()  # The count of threads is the whole process's, and must be put back as it was.


def describe(envelopes: Array, present: Flags, vibration: bool) -> Any:
    """The network's input: each band against its level over the 3 s around, and those levels against each other.

    No gain enters. Any number of bands, from low to high, is spread over the network's five.
    """
    whole, weight = present.all(), present[:, None].astype(np.float64)
    roots = np.sqrt(np.abs(envelopes if whole else np.where(present[:, None], envelopes, 0.0)))
    bands = roots.shape[1]
    roots = (roots if bands == BANDS else roots @ _spread(bands)) / (roots.max(initial=0.0) or 1.0)
    levels = smoothed(roots, _LEVEL_SPAN)
    levels = (levels if whole else levels / np.maximum(smoothed(weight, _LEVEL_SPAN), 1e-3)) ** 2 + 1e-12
    levels, roots = levels.astype(np.float32), roots.astype(np.float32)
    total = levels @ np.ones((BANDS, BANDS), np.float32)
    described = np.empty((len(roots), INPUTS), np.float32)
    described[:, :BANDS] = np.log(roots * roots / (levels + 1e-4 * total) + _QUIETEST)
    described[:, BANDS : 2 * BANDS] = 0.5 * np.log(BANDS * levels / total + _FAINTEST_BAND)
    for column, flag in enumerate((True, vibration, bands == 1), 2 * BANDS):
        described[:, column] = flag
    described[~present] = 0.0
    return described


@cache
def _spread(bands: int) -> Array:
    return np.array([np.interp(np.linspace(0, bands - 1, BANDS), np.arange(bands), row) for row in np.eye(bands)])


def forward(x: Any, layer: Callable[[str, Any], Any], convolution: Callable[[str, Any, int], Any]) -> Any:
    """The log odds for input of shape (..., frames, INPUTS), where the frames are a multiple of `STRIDE`.

    `layer(name, x)` is x times a matrix, plus a bias. `convolution(name, x, d)` is the same for rows k − d, k and
    k + d side by side, with what is negative made zero unless it is the head.
    """

    def residual(name: str, x: Any, dilation: int = 1) -> Any:
        return x + convolution(name, x, dilation)

    def regrouped(x: Any, factor: float) -> Any:
        return x.reshape(*x.shape[:-2], round(x.shape[-2] * factor), -1)

    fine = residual("fine_in", convolution("stem", regrouped(x, 0.5), 1))
    middle = residual("middle_in", layer("middle_down", regrouped(fine, 0.5)))
    coarse = layer("coarse_down", regrouped(middle, 0.5))
    for place, dilation in enumerate(DILATIONS):
        coarse = residual(f"coarse_{place}", coarse, dilation)
    middle = residual("middle_out", middle + regrouped(layer("middle_up", coarse), 2))
    fine = residual("fine_out", fine + regrouped(layer("fine_up", middle), 2))
    return regrouped(convolution(HEAD, fine, 1), 2)


def _layer(name: str, x: Any) -> Any:
    y = x @ _weights()[name]
    y += _biases(name, len(y))
    return y


def _convolution(name: str, x: Any, dilation: int) -> Any:
    padded = np.zeros((len(x) + 2 * dilation, x.shape[1]), np.float32)
    padded[dilation:-dilation] = x
    y = _layer(name, padded.take(_neighbours(len(x), dilation), axis=0).reshape(len(x), -1))
    return y if name == HEAD else np.maximum(y, _zeros(y.shape), out=y)


@lru_cache(maxsize=64)
def _biases(name: str, rows: int) -> Any:
    """In full, since numpy is several times slower at spreading so short a row, or a single number."""
    return np.tile(_weights()[f"{name}_bias"], (rows, 1))


@lru_cache(maxsize=16)
def _zeros(shape: tuple[int, int]) -> Any:
    return np.zeros(shape, np.float32)


@lru_cache(maxsize=32)
def _neighbours(rows: int, dilation: int) -> Any:
    return (np.arange(rows)[:, None] + dilation * np.arange(3)).ravel()


@cache
def _weights() -> dict[str, Any]:
    with np.load(WEIGHTS) as stored:
        return {name: stored[name].astype(np.float32) for name in stored.files if name != "format"}


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _one_thread() -> Iterator[None]:
    """More threads gain nothing on such small products, and then spin, which slows all that follows."""
    if os.environ.get("OPENBLAS_NUM_THREADS") == "1":  # As on the command line, which is spared the import.
        yield
    else:
        with _LIMITING, _thread_pools().limit(limits=1):
            yield


def phase_odds(envelopes: Array, present: Flags, vibration: bool) -> Array:
    """For each frame, the log odds of `S1`, `S2`, `IN_S1`, `IN_S2` and `HEART`."""
    x = np.zeros((-(-len(present) // STRIDE) * STRIDE, INPUTS), np.float32)
    x[: len(present)] = describe(envelopes, present, vibration)
    with _one_thread():
        odds: Array = forward(x, _layer, _convolution)[: len(present)].astype(np.float64)
    return odds
