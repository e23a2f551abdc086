"""Bytes from a pipe or a port, cut anywhere, turned into samples."""

import re
from collections.abc import Iterator

import numpy as np

from dataflow.core.errors import InputError, UsageError, unknown
from dataflow.core.streams import Array
from dataflow.io.live.inbox import Loss

# numpy's type, the bytes in a sample, and the values of silence and of full scale.
_PCM = {
    "u8": ("u1", 1, 128, 2**7),
    "s16le": ("<i2", 2, 0, 2**15),
    "s16be": (">i2", 2, 0, 2**15),
    "s24le": ("<i4", 3, 0, 2**31),
    "s32le": ("<i4", 4, 0, 2**31),
    "f32le": ("<f4", 4, 0, 1),
    "f64le": ("<f8", 8, 0, 1),
}
FORMATS = ("text", *_PCM)
_LONGEST_LINE = 4096
# Headings and a device's greeting come before the first sample. More lines than this mean wrong options.
_MOST_OPENING_LINES = 100
_LABEL = re.compile(rb"[A-Za-z_]\w*\s*[:=]")


class PcmDecoder:
    """Interleaved raw samples. Integers are scaled to ±1, as audio files are."""

    def __init__(self, format: str, width: int) -> None:
        self._type, self._bytes, self._zero, self._full = _PCM[format]
        self._width = width
        self._held = b""
        self._begun = False

    def feed(self, data: bytes) -> Iterator[Array | Loss | str]:
        data = self._held + data
        if not self._begun and data[:4] == b"RIFF" and data[8:12] == b"WAVE":
            raise InputError("this is a WAV file, not raw samples: ask the recorder for raw output, or use --from FILE")
        whole = len(data) - len(data) % (self._bytes * self._width)
        self._held = data[whole:]
        if whole:
            self._begun = True
            raw = np.frombuffer(data, np.uint8, whole).reshape(-1, self._bytes)
            raw = np.pad(raw, ((0, 0), (1, 0))) if self._bytes == 3 else raw
            yield ((raw.view(self._type).astype(np.float64) - self._zero) / self._full).reshape(-1, self._width)

    def finish(self) -> Iterator[Array | Loss | str]:
        if self._held:
            yield f"the input ended inside a sample; its last {len(self._held)} byte(s) were not used"


class LineDecoder:
    """One sample a line: numbers between commas, semicolons, tabs or spaces, with or without `label:` before each.

    A line that cannot be read is one missing sample. With `mid_line`, the first line may be cut, and is skipped.
    """

    def __init__(self, width: int, mid_line: bool = False) -> None:
        self._width, self._skip = width, mid_line
        self._held = b""
        self._opening: int | None = 0
        self._last_opening = b""

    def feed(self, data: bytes) -> Iterator[Array | Loss | str]:
        *lines, rest = re.split(rb"[\r\n]", self._held + data)
        self._held = rest[: _LONGEST_LINE + 1]
        if self._opening is not None and len(rest) > _LONGEST_LINE:
            raise self._refusal(rest)
        if self._skip and lines:
            lines, self._skip = lines[1:], False
        rows: list[list[float]] = []
        for line in lines:
            line = line.removeprefix(b"\xef\xbb\xbf").strip()
            if not line or line.startswith(b"#"):
                continue
            values = _numbers(line)
            if len(values) == self._width:
                self._opening = None
                rows.append(values)
            elif self._opening is not None:
                self._opening, self._last_opening = self._opening + 1, line
                if self._opening > _MOST_OPENING_LINES:
                    raise self._refusal(line)
            else:
                if rows:
                    yield np.array(rows)
                rows = []
                yield Loss(1, "a line could not be read")
        if rows:
            yield np.array(rows)

    def finish(self) -> Iterator[Array | Loss | str]:
        yield from self.feed(b"\n")
        if self._opening:
            raise self._refusal(self._last_opening)

    def _refusal(self, line: bytes) -> InputError:
        if count := len(_numbers(line)):
            comma = " (a decimal comma needs a semicolon or a tab on its line)" if b"," in line else ""
            return InputError(f"the lines hold {count} values{comma}, not {self._width}: give --channels {count}")
        return InputError(
            f"the input is not lines of numbers, but begins {line[:30]!r}. For raw samples give --format"
            f" ({', '.join(_PCM)}); on a serial port, check --baud."
        )


def _numbers(line: bytes) -> list[float]:
    """A line's values; none if it is garbled. An empty cell is a missing value."""
    line = _LABEL.sub(b"", line) if len(line) <= _LONGEST_LINE else b"?"
    if b";" in line or b"\t" in line:
        cells = re.split(rb"[;\t]", line.removesuffix(b";").replace(b",", b"."))
    else:
        cells = line.removesuffix(b",").split(b"," if b"," in line else None)
    try:
        return [] if b"_" in line else [float(cell.strip() or b"nan") for cell in cells]
    except ValueError:
        return []


def decoder(format: str, width: int, mid_line: bool = False) -> PcmDecoder | LineDecoder:
    if format.lower() not in FORMATS:
        raise UsageError(unknown("--format", format, FORMATS))
    return LineDecoder(width, mid_line) if format.lower() == "text" else PcmDecoder(format.lower(), width)
