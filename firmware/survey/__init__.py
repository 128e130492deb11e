"""How near a site's everyday vibration comes to the thresholds.

`collector` sums a gateway's samples up by the minute, and `database` keeps that. `from_records` does the
same for wave files. `findings` turns either into what `quakegate survey` reports.

`passages` finds each passing train, and `heights` measures it for `tuning`.
"""
