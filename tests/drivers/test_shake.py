import contextlib
import socket

import pytest

from drivers.calibration import Calibration
from drivers.errors import DeviceError
from drivers.shake import ShakeSource
from drivers.shake_senders import Senders
from tests.fuzzing import mutations

COUNTS = {"ENN": 1000, "ENE": 2000, "ENZ": 3000}


def datagram(channel, at_s, samples=25):
    return f"{{'{channel}', {1.6e9 + at_s:.3f}{f', {COUNTS.get(channel, 7)}' * samples}}}".encode()


def packets(*times_s):
    return [datagram(channel, at_s) for at_s in times_s for channel in COUNTS]


@pytest.fixture
def cast():
    """cast(datagrams) sends them over loopback, and gives the batches and the errors' kinds."""

    def run(datagrams, sender=None):
        with socket.socket(type=socket.SOCK_DGRAM) as shake:
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", 0))
                address = probe.getsockname()
            with contextlib.closing(ShakeSource(address, sender, 1e5, Calibration(), 100)) as source:
                assert source.read() is None
                batches, errors = [], set()
                for data in datagrams:
                    shake.sendto(data, address)
                    try:
                        batches += filter(None, [source.read()])
                    except DeviceError as error:
                        errors.add(error.kind)
        return batches, errors

    return run


def losses(batches):
    return [batch.lost for batch in batches]


def test_three_channels_make_one_batch_in_gal(cast):
    (batch,), errors = cast([datagram(channel, 0) for channel in ("EHZ", "ENZ", "ENE", "ENN")])
    assert batch.gal.tolist() == [[1, 2, 3]] * 25 and not errors


def test_duplicates_and_late_copies_are_dropped(cast):
    batches, errors = cast(packets(0, 0, 0.25, 0, 0.25, 0.5))
    assert losses(batches) == [0, 0, 0] and not errors


def test_a_lost_datagram_costs_its_own_quarter_second(cast):
    sent = packets(0, 0.25, 0.5, 0.75)
    del sent[4]
    assert losses(cast(sent)[0]) == [0, 25, 0]


def test_a_packet_that_was_counted_as_lost_is_not_taken_for_a_step_of_the_clock(cast):
    batches, errors = cast(packets(0, 0.75, 0.25, 0.5, 1))
    assert losses(batches) == [0, 50, 0] and not errors


def test_new_samples_under_the_very_stamps_of_old_ones_are_kept(cast):
    again = [
        data.replace(b", 1000", b", 1001").replace(b"000, 2000", b"000, 2001") for data in packets(0, 0.25)
    ]
    batches, _ = cast([*packets(0, 0.25), *(data.replace(b", 3000", b", 3001") for data in again)])
    assert losses(batches) == [0] * 4


def test_a_channel_that_comes_late_is_still_used(cast):
    sent = packets(0, 0.25)
    sent[2], sent[3] = sent[3], sent[2]
    assert losses(cast(sent)[0]) == [0, 0]


@pytest.mark.parametrize("jump_s", [3600.013, -3600.013, 0.004, -0.1, -0.613, -1.9])
def test_the_shake_setting_its_clock_loses_nothing(cast, jump_s):
    batches, errors = cast(packets(0, 0.25, 0.5 + jump_s, 0.75 + jump_s, 1 + jump_s))
    assert losses(batches) == [0] * 5 and not errors


@pytest.mark.parametrize("hz", [80, 125, 200])
def test_another_rate_is_an_error_and_not_thinned_out_to_fit(cast, hz):
    assert "sample_rate" in cast(packets(*(n * 25 / hz for n in range(3))))[1]


def test_channels_of_unequal_length_are_garbled(cast):
    assert cast([*packets(0)[:2], datagram("ENZ", 0, 24)]) == ([], {"garbled"})


def test_only_the_named_sender_is_heard(cast):
    assert cast(packets(0), sender="127.0.0.2") == ([], set())
    assert len(cast(packets(0), sender="127.0.0.1")[0]) == 1


def test_it_outlives_fuzzed_datagrams(cast):
    batches, errors = cast([*mutations(packets(0, 0.25, 0.5), 3000), *packets(100, 100.25, 100.5, 100.75)])
    assert "garbled" in errors
    assert batches[-1].gal.tolist() == [[1, 2, 3]] * 25 and batches[-1].lost == 0


@pytest.mark.parametrize("other_host", ["127.0.0.1", "127.0.0.2"])
def test_a_second_sender_is_ignored_and_warned_of(other_host):
    with contextlib.ExitStack() as stack:
        first, second, probe = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3))
        second.bind((other_host, 0))
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
        probe.close()
        source = ShakeSource(address, None, 1e5, Calibration(), 100)
        stack.callback(source.close)
        assert source.read() is None and source.warnings == {"second_sender": None}
        batches = []
        for at_s in (0, 0.25, 0.5, 0.75):
            for sender, stamp_s in ((first, at_s), (second, at_s + 0.137)):
                for data in packets(stamp_s):
                    sender.sendto(data, address)
                    batches += filter(None, [source.read()])
        assert losses(batches) == [0] * 4 and other_host in source.warnings["second_sender"]


def test_a_shake_that_restarts_is_heard_again_but_a_stranger_never_takes_its_place():
    senders = Senders()

    def heard(host, port, at_s):
        ours = senders.is_ours((host, port), at_s)
        for channel in COUNTS if ours else ():
            senders.heard((host, port), channel, at_s)
        return ours

    assert [heard("a", 1, 0), heard("a", 2, 0.1), heard("a", 1, 0.25)] == [True, False, True]
    assert [heard("a", 2, 9), heard("b", 1, 9), heard("a", 3, 9)] == [False, False, True]
    assert "are ignored" in senders.warning(10) and "another port" in senders.warning(100)
    assert senders.warning(4000) is None
