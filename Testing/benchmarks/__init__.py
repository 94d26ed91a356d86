"""Benchmarks: `./run bench [NAME...]`. Each `bench_NAME.py` prints its rows of the docs."""
