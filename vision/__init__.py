"""Array mathematics: poses, lenses, features, matching and solvers. No state, I/O or async."""
