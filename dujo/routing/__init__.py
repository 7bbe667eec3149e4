"""Traffic over chosen links: paths, rates, the converter from prices, and a plan's statistics."""
