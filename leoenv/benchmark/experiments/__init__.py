"""The paper's evaluation: experiments as configs, run as one sweep, ending in CSV and figures."""
