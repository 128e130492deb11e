"""Raise the discriminator's bars just above a site's own trains.

`evidence` gathers the passages, `learning` sets the bars and judges them, `cost` plays earthquakes against
them, `outcome` is what `quakegate tune` reports, and `config_edit` writes the configuration.
"""
