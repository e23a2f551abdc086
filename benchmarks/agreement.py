"""Whether two series of beats are the same beats."""

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.measuring import require


def require_same_beats(ours_s: ArrayLike, theirs_s: ArrayLike, within_s: float, share: float, peer: str) -> str:
    """Say what share of both series has a partner in the other, or raise `Disagreement` if it is under `share`."""
    ours, theirs = np.asarray(ours_s), np.asarray(theirs_s)
    require(len(ours) and len(theirs), f"there are {len(ours)} beats, and {len(theirs)} in {peer}")
    lower, upper = np.searchsorted(ours, [theirs - within_s, theirs + within_s])
    paired = len(np.unique(lower[upper > lower]))
    found = paired / max(len(ours), len(theirs))
    told = f"{paired} of {len(ours)} beats lie within {1000 * within_s:g} ms of one of the {len(theirs)} in {peer}"
    require(found >= share, f"only {told}")
    return told
