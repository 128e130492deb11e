"""The line as a whole: its files and reports, and the dispatcher's server."""
