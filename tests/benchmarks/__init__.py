"""Side-by-side measurements. Run them with: python -m tests.benchmarks [NAME ...]."""
