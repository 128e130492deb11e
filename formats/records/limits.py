"""How large a record may be. The limits for archives are in archive.py."""

from formats.errors import InputError

MIN_RATE_HZ = 50.0
MAX_RATE_HZ = 1000.0
MAX_FILE_RATE_HZ = 200_000.0  # a file above MAX_RATE_HZ is decimated
RATE_SLACK = 0.01  # a clock that is meant to run at a limit may miss it by this share
MAX_GAP_S = 0.5  # the longest that is bridged
MAX_BRIDGED_SHARE = 0.1
MAX_SAMPLES = 100_000_000  # 24 hours at 1000 Hz is 86.4 million
MAX_FILE_BYTES = 4 << 30
MAX_IN_MEMORY_BYTES = 1 << 30  # what is read whole: miniSEED, a pipe, an archive inside an archive
MAX_HEADER_LINES = 200
MAX_GAL = 1e9  # no sensor reads this; it is a damaged number, and its square must stay finite


def check_rate(rate_hz: float, where: str) -> None:
    if not MIN_RATE_HZ * (1 - RATE_SLACK) <= rate_hz <= MAX_FILE_RATE_HZ * (1 + RATE_SLACK):
        raise InputError(
            f"{where}: a sampling rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
            f", or up to {MAX_FILE_RATE_HZ:g} Hz with decimation"
        )


def check_length(samples: int, where: str) -> None:
    if samples > MAX_SAMPLES:
        raise InputError(f"{where}: longer than the limit of {MAX_SAMPLES:,} samples")
