"""The gateway: configuration, sampling loop, event store, telemetry, pages and command line."""
