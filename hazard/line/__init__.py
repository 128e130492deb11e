"""Shaking between the seismometers, and the kilometres of track that it puts in doubt."""
