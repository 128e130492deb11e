"""Writes the continuous archive, in a worker of its own. formats/sds has the files' format."""
