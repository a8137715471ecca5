"""Works out where each frame was taken."""
