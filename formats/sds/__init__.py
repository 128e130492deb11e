"""A continuous archive: miniSEED day files in the SDS layout, with StationXML. See docs/archive.md."""
