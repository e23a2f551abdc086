"""Making a recording fit to be analysed."""

from blocks.artefacts.level import Normalise
from blocks.artefacts.movement import BlankMovement, MissingIntervals
from blocks.artefacts.repair import RepairArtefacts

__all__ = ["BlankMovement", "MissingIntervals", "Normalise", "RepairArtefacts"]
