"""Graphs: GraphML, GML, node-link JSON and edge lists, and the rates on their edges."""
