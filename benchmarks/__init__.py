"""Speed, memory and efficiency, against targets and against peers: `python -m benchmarks`."""
