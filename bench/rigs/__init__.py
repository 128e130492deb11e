"""Ways of connecting a gateway to the bench."""
