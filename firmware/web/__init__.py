"""Read-only pages. `server` and shared/ serve any page; `app` and gateway/ are the gateway's own."""
