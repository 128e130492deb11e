"""Telling people by mail, webhook or chat, from a process of its own that only reads what others store.

A source says what has happened and what stands (`gateway.py`, or the line's own). `news.py` decides what
is new, `outbox.py` keeps it, `wording.py` words it, and `channels.py` sends it. `notifier.py` runs them.
"""
