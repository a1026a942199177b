"""Benchmarks, and reruns of the papers. See docs/results.md."""
