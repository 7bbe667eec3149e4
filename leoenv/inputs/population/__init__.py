"""Where people live, from grids and lists of points."""
