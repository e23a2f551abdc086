"""Files and devices: readers, writers and live sources."""
