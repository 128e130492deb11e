"""The dispatcher's server and page. It runs in the office, not on the board."""

from drivers.old_names import keep_old_names

keep_old_names()
