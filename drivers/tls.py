"""TLS as every network link here uses it."""

import ssl
from pathlib import Path

from drivers.errors import InputError


def checking_context(ca_file: Path | None) -> ssl.SSLContext:
    """Checks the server's certificate and name, against the system's authorities if no file is given."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: cannot be used as ca_file: {error.strerror}") from error
    if ca_file:  # Python 3.13 would refuse a private authority without keyUsage, which 3.11 accepts
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
