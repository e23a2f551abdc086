"""M4A voice memos, and the sound of other phone and browser containers, through PyAV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dataflow.core.errors import require
from dataflow.io.recording import CHUNK_ROWS, Reader, Recording, Samples, Track

#: Containers that hold their own samples. FFmpeg would also follow a playlist to other files or to the network.
_OPTIONS = {"format_whitelist": "mov,aac,matroska,webm,caf,amr,asf", "protocol_whitelist": "none"}


class VoiceMemoReader(Reader):
    """The first sound track, scaled to ±1."""

    format = "compressed audio"
    suffixes = (".m4a", ".mp4", ".mov", ".aac", ".3gp", ".amr", ".caf", ".webm", ".wma")
    signatures = (b"\x1aE\xdf\xa3", b"caff\x00\x01", b"#!AMR")

    def recognises(self, path: Path, head: bytes) -> bool:
        return super().recognises(path, head) or head[4:8] == b"ftyp"

    def tracks(self, recording: Recording) -> list[Track]:
        av = require("av", "formats")
        # The header of HE-AAC states half the rate, so the first decoded frame is asked instead.
        with _frames(recording) as frames:
            first = next(frames, None)
        if first is None:
            return []
        width, rate_hz, layout = len(first.layout.channels), first.sample_rate, first.layout.name

        def read(columns: Sequence[int]) -> Iterator[Samples]:
            convert = av.AudioResampler("dbl", layout, rate_hz, frame_size=CHUNK_ROWS)
            with _frames(recording) as frames:
                for frame in _then_none(frames):
                    for block in convert.resample(frame):
                        yield block.to_ndarray().reshape(-1, width)[:, columns]

        return [Track([""] * width, [""] * width, float(rate_hz), read, interchangeable=True)]


def _then_none(frames: Iterator[Any]) -> Iterator[Any]:
    """None flushes the converter."""
    yield from frames
    yield None


@contextmanager
def _frames(recording: Recording) -> Iterator[Iterator[Any]]:
    av = require("av", "formats")
    with (
        recording.path.open("rb") as file,
        av.open(file, "r", options=_OPTIONS, metadata_errors="replace") as container,
    ):
        if not container.streams.audio:
            raise recording.error("the file has no sound track.")
        yield container.decode(container.streams.audio[0])
