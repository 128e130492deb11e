"""The outside world: converters, serial lines, UDP, GPIO and files."""
