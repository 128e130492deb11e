"""The results, for people and for a CI server."""
