"""Orbits: element sets from TLE and OMM files, and from CelesTrak."""
