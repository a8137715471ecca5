"""One run from start to summary: its request, its map, and where its sensor data comes from."""
