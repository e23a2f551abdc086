"""Simulated recordings with known truth. Each simulator outputs its signals first, then its truth as events."""
