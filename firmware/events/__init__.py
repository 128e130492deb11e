"""Recorded shaking and the journal. docs/events.md describes the files.

Writing: `trigger` cuts a `capture` out of the stream, `analysis` turns it into an event's files, and
`keeper` does all that touches the disk. Reading: `archive`, and on top of it `export` and `view`.
"""
