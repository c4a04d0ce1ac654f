"""Measures Floe beside its rivals, and writes the tables and charts of docs/benchmarks.md."""
