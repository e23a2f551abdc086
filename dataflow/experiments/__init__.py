"""Pipelines over many recordings: result folders, cohorts on several processes, and sweeps of variants."""
