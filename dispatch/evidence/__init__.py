"""What the gateways have said, gathered into earthquakes and their values."""
