"""Side-by-side measurements. docs/benchmarks.md says how to read them."""
