"""What a gateway tells the rest of the line over MQTT, and how it makes sure of being heard."""
