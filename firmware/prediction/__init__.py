"""Files and reports for predicted shaking: site tables, past observations, site terms."""
