"""Wave files in, three-axis records in Gal out. docs/records.md lists the formats and limits."""

from drivers.records.find import find_records, read_record
from drivers.records.mseed_writer import encode_mseed
from drivers.records.options import ReadOptions
from drivers.records.pending import PendingRecord
from drivers.records.record import Record

__all__ = ["PendingRecord", "ReadOptions", "Record", "encode_mseed", "find_records", "read_record"]
