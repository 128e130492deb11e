"""The early channel: RI, the P wave, and all that keeps trains from tripping them. It can only add a stop."""
