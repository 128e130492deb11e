"""The database, its history, and what earlier releases left in it."""
