"""Measurements of hrvmon on real recordings. Run each as `python -m benchmarks.NAME`."""
