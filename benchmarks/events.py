"""The blocks for events and waveforms, against the numpy or the library call that a user would write."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pywt
import scipy.fft
import scipy.signal

from benchmarks.measuring import LEVEL, Figure, Outcome, race, require
from blocks.events.crossings import Threshold
from blocks.events.ensemble import EnsembleAverage
from blocks.events.epoch_spectra import Cepstrum, EpochSpectrum, MelBands
from blocks.events.excerpts import Epochs, FindPeak, MeasureRows
from blocks.events.formulas import ComputeColumns
from blocks.events.matching import MatchedFilter
from blocks.events.models import ApplyModel
from blocks.events.sampling import EventsToSignal
from blocks.signal.channels import MixChannels
from blocks.signal.coherence import Coherence
from blocks.signal.scalogram import Scalogram
from dataflow import Events, Signal

_SAMPLES, _RATE_HZ, _PERIOD, _WINDOW = 10_000_000, 1000.0, 800, 400
# By the name of the work: the peer's name, our call and the peer's.
Races = dict[str, tuple[str, Callable[[], Any], Callable[[], Any]]]
_NO_SLOWER = ("EpochSpectrum", "Coherence", "Scalogram")  # The others do too little to hide their chunks.


def against_numpy() -> Outcome:
    x = np.sin(2 * np.pi * (np.arange(_SAMPLES) + 0.3) / _PERIOD) * np.linspace(1, 2, _SAMPLES)
    starts, window_s = np.arange(_PERIOD, _SAMPLES - _PERIOD, _PERIOD), _WINDOW / _RATE_HZ
    signal, rows = Signal(x, _RATE_HZ), Events({"time_s": starts / _RATE_HZ, "value": np.sin(starts)})

    def windows() -> Any:
        return np.lib.stride_tricks.sliding_window_view(x, _WINDOW)[starts]

    def mean_and_sd() -> Any:
        epochs = windows()
        return epochs.mean(axis=0) + epochs.std(axis=0, ddof=1)

    def averaged() -> Any:
        (row,) = EnsembleAverage()(Epochs(from_s=0, to_s=window_s - 1 / _RATE_HZ)(rows, signal)).rows()
        return row["mean"] + row["sd"]

    times = np.arange(starts[-1] + 1) / _RATE_HZ
    races: Races = {
        "Threshold": (
            "np.diff of a comparison",
            lambda: np.ceil(Threshold(level=0.5)(signal)["start_s"] * _RATE_HZ),
            lambda: np.flatnonzero(np.diff(x > 0.5))[::2] + 1,
        ),
        "FindPeak": (
            "argmax of stacked windows",
            lambda: np.round(FindPeak(to_s=window_s)(rows, signal)["peak_delay_s"] * _RATE_HZ),
            lambda: windows().argmax(axis=1),
        ),
        "MeasureRows": (
            "np.std of stacked windows",
            lambda: MeasureRows(to_s=window_s, statistics=("sd",))(rows, signal)["signal_sd"],
            lambda: windows().std(axis=1),
        ),
        "Epochs and EnsembleAverage": ("mean and std of stacked windows", averaged, mean_and_sd),
        "EventsToSignal": (
            "np.interp",
            lambda: EventsToSignal(column="value", rate_hz=_RATE_HZ)(rows).samples,
            lambda: np.interp(times, rows.times, rows["value"], left=np.nan),
        ),
    }
    figures = _figures(races, "10 million samples", 1e-9) + _figures(_on_waveforms(), "1 million samples", 1e-5)
    return Outcome(figures, "every value within 1e-9; for waveforms within 1e-5, which a model's float32 needs")


def _figures(races: Races, size: str, tolerance: float) -> list[Figure]:
    figures = []
    for name, (peer, ours, theirs) in races.items():
        taken, (got, wanted) = race(ours, theirs, rounds=5)
        got = np.stack(got) if got.dtype == object else got
        require(np.allclose(got, wanted, rtol=0, atol=tolerance, equal_nan=True), f"{name} differs from {peer}")
        most = LEVEL if name in _NO_SLOWER else None
        figures.append(Figure(f"{name}, {size}", peer, taken[0], taken[1], share_at_most=most))
    return figures


def _on_waveforms() -> Races:
    noise = np.random.default_rng(0).normal(size=(2, 1_000_000))
    a, b = (Signal(samples, _RATE_HZ) for samples in noise)
    epochs = Epochs(from_s=0, to_s=0.399)(Events({"time_s": np.arange(0, 999.5, 0.4)}), a)
    spectra, template, pair = EpochSpectrum()(epochs), EnsembleAverage()(epochs), Signal(noise.T, _RATE_HZ)
    waves, densities, mean = np.stack(epochs["wave"]), np.stack(spectra["density"]), template["mean"][0]
    mean, edges = mean - mean.mean(), np.geomspace(700, 1200, 22) - 700
    triangles = 2.5 * np.array([np.interp(spectra.axis("density"), edges[k : k + 3], [0, 1, 0]) for k in range(20)]).T
    scalogram = Scalogram(low_hz=20, high_hz=200, frequencies=8)
    shown = np.rint(scalogram(a).times * _RATE_HZ).astype(int)
    scales = pywt.frequency2scale("cmor1.5-1.0", np.geomspace(20, 200, 8) / _RATE_HZ)
    windows = np.lib.stride_tricks.sliding_window_view(noise, 20_000, axis=1)[:, ::10_000]
    model, matrix = ApplyModel(file="example", columns=("density",)), np.array([[1, -1], [0.5, 0.5]])
    return {
        "EpochSpectrum": (
            "periodogram",
            lambda: EpochSpectrum()(epochs)["density"],
            lambda: scipy.signal.periodogram(waves, _RATE_HZ, "hann")[1],
        ),
        "MelBands": (
            "a matrix product",
            lambda: MelBands(column="density")(spectra)["mel"],
            lambda: densities @ triangles,
        ),
        "Cepstrum": (
            "scipy.fft.dct",
            lambda: Cepstrum(column="density")(spectra)["cepstrum"],
            lambda: scipy.fft.dct(np.log(densities), norm="ortho")[:, :13],
        ),
        "sum(wave**2)": (
            "numpy",
            lambda: ComputeColumns(columns={"energy": "sum(wave**2)"})(epochs)["energy"],
            lambda: (waves**2).sum(axis=1),
        ),
        "Coherence": (
            "scipy.signal.coherence",
            lambda: Coherence(window_s=20)(a, b)["coherence"],
            lambda: scipy.signal.coherence(*windows, nperseg=5000)[1],
        ),
        "Scalogram": (
            "pywt.cwt",
            lambda: scalogram(a)["power"],
            lambda: abs(pywt.cwt(noise[0], scales, "cmor1.5-1.0", method="fft")[0][:, shown].T) ** 2,
        ),
        "MatchedFilter": (
            "scipy.signal.correlate",
            lambda: MatchedFilter()(a, template).samples[:-399],
            lambda: scipy.signal.correlate(noise[0], mean / (mean @ mean), "valid"),
        ),
        "MixChannels": (
            "a matrix product",
            lambda: MixChannels(matrix=matrix.tolist())(pair).samples,
            lambda: pair.samples @ matrix.T,
        ),
        "ApplyModel": (
            "onnxruntime, row by row",
            lambda: model(spectra)[0]["model_sum"],
            _bare_model(model, densities),
        ),
    }


def _bare_model(model: ApplyModel, rows: Any) -> Callable[[], Any]:
    session = model._opened()
    return lambda: np.ravel([session.run(None, {"x": row[None]})[0] for row in rows.astype(np.float32)])
