"""How people and programs are told without asking: alerts, notifications and metrics."""
