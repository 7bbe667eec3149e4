"""What every kind of training shares: the config, the scenario mix and the loop."""
