"""The answer to one request, whichever way it came.

pymodbus codes the messages and frames. Its own server is not used: that reports success for some writes, such
as function 21, and has no limit on clients or on answers that wait to be sent.
"""

from collections.abc import Callable, Sequence

from pymodbus.constants import ExcCodes
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

Snapshot = Callable[[], Sequence[int]]

CODEC = DecodePDU(is_server=True)
_READS = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}
_READ_BYTES, _MOST_REGISTERS = 5, 125


def answer(request: bytes, snapshot: Snapshot, unit: int, transaction: int = 0) -> ModbusPDU | None:
    """None for bytes that are no request, such as the echo of an answer."""
    function = request[0] if request else 0
    if not 0 < function < 0x80 or (function in _READS and len(request) != _READ_BYTES):
        return None
    response = _read(request, snapshot) if function in _READS else ExcCodes.ILLEGAL_FUNCTION
    if isinstance(response, ExcCodes):
        response = ExceptionResponse(function, response)
    response.dev_id, response.transaction_id = unit, transaction
    return response


def _read(request: bytes, snapshot: Snapshot) -> ModbusPDU | ExcCodes:
    read, block = CODEC.decode(request), snapshot()
    if not 1 <= read.count <= _MOST_REGISTERS:
        return ExcCodes.ILLEGAL_VALUE
    if read.address + read.count > len(block):
        return ExcCodes.ILLEGAL_ADDRESS
    return _READS[read.function_code](registers=list(block[read.address : read.address + read.count]))
