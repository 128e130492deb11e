"""The early channel: RI and the P wave, and all the cleverness that keeps trains from tripping them.

It can only add a stop. On the gateway's path, only `dsp/watch.py` may import it.
"""
