"""The gateway's status as read-only Modbus registers, served by a process of its own."""
