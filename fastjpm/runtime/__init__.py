"""What the process may use, and how it runs: CPUs, memory, threads, progress, Ctrl-C and optional libraries."""
