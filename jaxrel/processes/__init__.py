"""Laws of records on a grid, each a map from standard normals."""
