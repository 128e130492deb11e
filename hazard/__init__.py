"""Shaking predicted from a source, and estimated along a line. No I/O."""
