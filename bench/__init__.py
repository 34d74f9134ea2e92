"""The benchmark suite. `scripts/bench` runs it and writes the table of docs/performance.md."""
