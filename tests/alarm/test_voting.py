import pytest

from alarm.voting import Ballot

YES, NO = frozenset({0}), frozenset()


@pytest.mark.parametrize(
    ("votes", "seeing", "fires"),
    [
        ((YES, NO, NO), (True, True, True), False),
        ((YES, YES, NO), (True, True, True), True),
        ((YES, NO, NO), (True, True, False), True),
        ((NO, NO, YES), (True, True, False), False),
        ((NO, NO, NO), (True, False, False), False),
        ((YES, NO), (True, True), False),
        ((YES, NO), (True, False), True),
        ((YES, NO), (False, False), True),
    ],
)
def test_two_votes_are_needed_and_one_fewer_for_each_failed_sensor(votes, seeing, fires):
    assert bool(Ballot(len(votes), 2, 2.0).firing(votes, seeing, 0.0)) == fires


@pytest.mark.parametrize(("later_s", "fires"), [(2.9, True), (3.1, False)])
def test_a_vote_stands_for_the_window(later_s, fires):
    ballot = Ballot(2, 2, 2.0)
    ballot.firing((YES, NO), (True, True), 0.0)
    ballot.firing((NO, NO), (True, True), 1.0)
    assert bool(ballot.firing((NO, YES), (True, True), later_s)) == fires
