"""What is to be played: scenarios and their waves, fitted to a configuration."""
