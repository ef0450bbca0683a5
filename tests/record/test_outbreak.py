import math

import pytest

import epifactor as ef
from epifactor.errors import DataError
from epifactor.record.groups import Grouping
from epifactor.record.people import People

NAN, INF = math.nan, math.inf


def pens(populations=(3, 2, 4), arms=("x", "y", "x", "x")):
    grouping = Grouping(
        "pen", ("A", "B", "C"), [0, 1, 0, 2], populations, [NAN, 1, NAN], [NAN, NAN, 9]
    )
    people = People(tuple("pqrs"), {"arm": arms})
    return ef.Outbreak([5, 2, 3], sum(populations), people=people, index=[2], grouping=grouping)


def test_groups_take_their_own_people_times_and_bounds():
    a, b, c = pens().groups
    assert (a.people.ids, a.removal.tolist(), a.index, a.start) == (("p", "r"), [5, 3], (1,), None)
    assert (b.population, b.start, b.index) == (2, 1, ())
    assert (c.cases, c.until, c.is_informative) == (0, 9, False)


def test_faults_in_a_group_name_it():
    with pytest.raises(DataError, match=r"In pen A: .*2 cases but a population of only 1"):
        pens(populations=(1, 2, 4))
    with pytest.raises(DataError, match="varies within pen A"):
        pens(arms=("x", "y", "y", "x")).levels("arm")


def test_an_onset_may_share_an_interval_with_the_removal_but_not_follow_it():
    assert ef.Outbreak([1], 5, onset=[1], resolution=1).windows("onset").latest.tolist() == [2]
    with pytest.raises(DataError, match="removal comes before the onset"):
        ef.Outbreak([1], 5, onset=[2], resolution=1)
    with pytest.raises(DataError, match="before --start"):
        ef.Outbreak([1], 5, resolution=1, start=2)


def test_seen_by_its_removals_a_case_still_ill_is_not_yet_recorded():
    ends = {"removal": [INF, 4]}
    seen = ef.Outbreak([6, 4], 5, onset=[1, 2], ends=ends, until=6, index=[0]).by_removals()
    assert (seen.removal.tolist(), seen.people.ids, seen.index) == ([4], ("2", "1"), (1,))
    assert seen.onset is None
