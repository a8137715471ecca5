"""What teaching leaves behind: keyframes, landmarks, routes, the place index and the map file."""
