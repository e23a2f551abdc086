"""Many windows in one compiled call, for blocks whose Python for each window would cost more than their arithmetic."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dataflow.core.specs import first_samples
from dataflow.core.streams import Array
from dataflow.core.windowed import Windowed

Edges = NDArray[np.int64]

_FEWEST_WINDOWS = 4  # For fewer, working out their edges costs more than it saves.


class BulkWindowed(Windowed):
    """A windowed block of one signal in and one output, whose kernels can also be looped over whole windows."""

    abstract = True

    @property
    def _in_bulk(self) -> bool:
        """Whether `_apply_to_all` does what `apply` does, with these parameters and in this subclass."""
        raise NotImplementedError

    def _apply_to_all(self, x: Array, first: int, edges: Edges, to_s: float) -> Any:
        """What some windows decide, up to `to_s`, as one packet. x[0] is sample `first` of the recording.

        Each row of `edges` holds the places in `x` of a span's `start_s`, `from_s`, `to_s` and `end_s`.
        """
        raise NotImplementedError

    def _run_in_bulk(self) -> list[Sequence[Any]]:
        if not self._in_bulk:
            return []
        spec, held, window = self.spec, self.window_inputs[0], self._window
        # One may be left over, for the loop that knows to the sample whether a window is whole.
        stop = int(((held.end - 1) / spec.rate_hz - window.after_s) / window.hop_s)
        if stop - self.windows_done < _FEWEST_WINDOWS:
            return []
        cuts_s = np.arange(self.windows_done, stop + 1) * window.hop_s
        from_s, to_s = cuts_s[:-1], cuts_s[1:]
        spans_s = np.column_stack((np.maximum(0.0, from_s - window.before_s), from_s, to_s, to_s + window.after_s))
        edges, until_s = first_samples(spans_s, spec.rate_hz) - held.first, float(to_s[-1])
        found = self._apply_to_all(held.get(held.first, held.end), held.first, edges, until_s)
        held.drop_before(spec.index(until_s - window.before_s))
        self.windows_done = stop
        return [[found]]
