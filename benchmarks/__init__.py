"""Speed and memory, each measured beside a peer on simulated input. Run `python -m benchmarks [ROW...]`."""
