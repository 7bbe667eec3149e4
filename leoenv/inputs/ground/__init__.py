"""Places on the ground: coordinates as people write them, and lists of gateways."""
