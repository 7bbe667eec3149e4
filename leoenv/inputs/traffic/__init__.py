"""Ground sites with their names, and the traffic between them."""
