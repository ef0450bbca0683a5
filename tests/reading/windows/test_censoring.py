"""The event by which a case is known when recording stops."""

import io
import shlex

import pytest
from reading_fixtures import notes, spans

import epifactor as ef
from epifactor.present.line_list import line_list, reading_options
from epifactor.store.encoding import decode, encode

INF = float("inf")
ILL = "id,infection,onset,removal\na,0,2,4\nb,3,5,7\nc,4,6,9\n"
BY_DAY = {"resolution": 1, "until": 7}


def test_exposures_alone_do_not_show_that_nobody_else_is_infected(read):
    outbreak = read(ILL, **BY_DAY)
    assert (outbreak.known_at, outbreak.cases) == ("onset", 3)
    assert "known from its onset" in notes(outbreak) and "--known-at" not in notes(outbreak)


@pytest.mark.parametrize("row", ["d,6,,", "d,6,9,12"])
def test_someone_infected_and_not_yet_ill_shows_that_infections_are_known(read, row):
    outbreak = read(ILL + row, **BY_DAY)
    assert (outbreak.known_at, spans(outbreak, "onset")[3]) == ("infection", (8, INF))
    assert "--known-at onset" in notes(outbreak)
    told = read(ILL + row, known_at="onset", **BY_DAY)
    assert (told.cases, len(told.people)) == (3, 4)
    assert "Set aside 1 case whose onset had not come" in notes(told)


def test_removal_is_suggested_when_the_latest_cases_are_all_removed(read):
    assert "--known-at removal" in notes(read(ILL, resolution=1, until=9))
    assert read(ILL, known_at="removal", **BY_DAY).people.ids == ("a", "b", "c")
    assert read(ILL, known_at="removal", **BY_DAY).cases == 2
    assert read("infection,removal\n0,2\n1,3\n", **BY_DAY).known_at == "removal"


def test_an_exposure_may_run_past_the_end_of_recording(read):
    text = "id,from,to,onset\na,0,1,3\nb,4,9,6\n"
    options = {"infection": "between(from, to)", "removal": "none", **BY_DAY}
    assert read(text, **options).cases == 2
    with pytest.raises(ef.EpifactorError, match="spans --until"):
        read(text, known_at="infection", **options)


def test_an_onset_marked_unknown_is_inferred(read):
    outbreak = read(ILL + "d,6,unknown,", undated="unknown", **BY_DAY)
    assert (outbreak.known_at, outbreak.cases, spans(outbreak)[3]) == ("onset", 4, (8, INF))


def test_it_must_be_a_recorded_kind_of_time(read, refusal):
    assert "needs onset times" in refusal("removal\n1\n2\n", known_at="onset", until=3)
    assert "infection or onset or removal" in refusal(ILL, known_at="death", until=3)
    assert "no effect without --until" in notes(read(ILL, known_at="onset"))
    with pytest.raises(ef.EpifactorError, match="had not come"):
        ef.Outbreak([1, 3], 9, onset=[0, 1], ends={"removal": [1, INF]}, known_at="removal")


def test_every_group_is_known_by_the_same_event(read):
    text = "pen,infection,onset,removal\nA,0,2,4\nA,3,5,7\nB,4,6,9\n"
    outbreak = read(text, group="pen", population=5, **BY_DAY)
    assert [group.entry for group in outbreak.groups] == ["onset", "onset"]


def test_a_record_saved_without_it_is_known_by_its_first_time(read):
    saved = encode(read(ILL, **BY_DAY))
    assert decode(ef.Outbreak, saved).entry == "onset"
    del saved["known_at"]
    assert decode(ef.Outbreak, saved).entry == "infection"


@pytest.mark.parametrize("known_at", ["infection", "onset", "removal"])
def test_a_simulated_record_holds_those_who_reached_it_and_reads_back(known_at):
    model = "SEIR(MassAction(2), Exp(1), Exp(1))"
    made = ef.simulate(model, 60, until=5, known_at=known_at, least_size=8, seed=1)
    assert made.cases == (getattr(made.truth[0].history, known_at) < 5).sum()
    assert shlex.split(reading_options(made))[-2:] == ["--known-at", known_at]
    again = ef.read(io.StringIO(line_list(made)), population=60, until=5, known_at=known_at)
    assert again.cases == made.cases


def test_those_still_incubating_keep_an_outbreak_from_being_called_over(read):
    model = {"m": "SEIR(MassAction(1), Gamma(4, mean=2), Exp(0.5))"}

    def analysed(**options):
        outbreak = read(ILL, resolution=1, until=9, **options)
        return ef.compare(outbreak, model, seed=1, workers=1, precision=0.3, progress=False)

    by_default, by_infection = analysed(), analysed(known_at="infection")
    assert by_infection["m"].outlook.over == 1 and by_default["m"].outlook.over < 0.9
    assert by_default.forecast().event == "onset"
