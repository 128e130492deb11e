from firmware.live.liveness import Liveness


def test_a_silent_worker_is_reported_and_then_replaced_and_its_successor_must_last():
    worker = Liveness("survey", 0)
    worker.proved(1)
    assert (worker.problem(3.9), worker.is_hung(10.9), worker.is_hung(11)) == (None, False, True)
    assert worker.problem(4) == "the survey process does not answer; the alarm works without it"
    worker.ended("ended with status -9", 11)
    worker.started(12)
    worker.proved(16.9)
    assert "hung, and was replaced" in worker.problem(16.9) and not worker.is_hung(16.9)
    worker.proved(17)
    assert worker.problem(17) is None
    worker.ended("ended with status 1", 18)
    worker.proved(18.1)
    assert "status 1" in worker.problem(18.1)


def test_a_worker_has_longer_for_its_first_proof():
    worker = Liveness("survey", 0)
    assert worker.problem(9.9) is None and worker.problem(10)
    assert not worker.is_hung(39.9) and worker.is_hung(40)
