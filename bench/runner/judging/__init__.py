"""What should have happened, worked out apart from the gateway, against what a rig saw."""
