"""The dispatcher's page: its routes, its data, and who may act on it."""
