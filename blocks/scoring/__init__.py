"""Scoring found events against a reference, so that an evaluation is a pipeline like any other."""

from blocks.scoring.agreement import BlandAltman
from blocks.scoring.beats import MatchBeats
from blocks.scoring.rates import RateError
from blocks.scoring.stretches import MatchIntervals

__all__ = ["BlandAltman", "MatchBeats", "MatchIntervals", "RateError"]
