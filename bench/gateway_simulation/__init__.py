"""Random histories of one gateway on the virtual rig, judged against what the ground truly did.

sites.py, ground.py and plots.py draw a history from a seed, play.py plays it, and invariants.py judges it.
"""
