"""Localisation in the map a few times a second, relocalisation, and the choice of keyframes in a teach."""
