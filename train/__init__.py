"""Datasets, training, benchmarks, reports and the ``leoenv`` command."""
