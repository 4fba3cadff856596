"""Benchmarks. Each module has METHOD, its description, and measure(link, seed, effort) -> rows."""
