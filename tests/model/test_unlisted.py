"""A list of cases alone, for the models that need to know nothing of anyone else."""

from collections import Counter

import pytest

import epifactor as ef
from epifactor.errors import DataError
from epifactor.model.expression import parse_model
from epifactor.model.unlisted import completed

CASES = {
    "id": list("abcd"),
    "infection": [0, 0.5, 1, 2.2],
    "removal": [2, 1.5, 3, 4],
    "sex": list("FMFF"),
    "clinic": ["x", "x", None, "x"],
}


def test_it_gives_the_evidence_of_the_whole_list():
    routes = "MassAction(1.5) * Infectiousness('sex', {'M': 3}) + Same('clinic', beta=0.3)"
    model = f"SIR({routes} + Contacts([('a', 'c')], 0.5), period=Exp(1))"
    others = {"id": list("efgh"), "sex": list("MMMM")}
    whole = {name: cells + others.get(name, [None] * 4) for name, cells in CASES.items()}
    short, full = (
        ef.compare(ef.read(rows, population=8), model, seed=1, checks=False)
        for rows in (CASES, whole)
    )
    assert short.models[0].log_evidence == pytest.approx(full.models[0].log_evidence)
    assert "takes the recorded cases' shares" in " ".join(short.notices)
    assert "reach none of the 4 people not listed" in " ".join(short.verdict.cautions)
    assert "shares" not in " ".join(full.notices)


def test_the_others_take_the_shares_of_the_cases_in_every_group():
    outbreak = ef.read(CASES | {"pen": list("AABB")}, group="pen", population=42)
    whole = completed(parse_model("SIR(MassAction() * Infectiousness('Sex'))"), outbreak)
    assert Counter(whole.people.column("sex")) == {"F": 63, "M": 21}
    assert [len(group.people) for group in whole.groups] == [42, 42]


@pytest.mark.parametrize(
    ("routes", "word"),
    [
        ("MassAction() * Infectiousness('sex') * Susceptibility('sex')", "Infectiousness"),
        ("MassAction() * Infectiousness('sex') * Since('clinic')", "Since"),
        ("MassAction() + Same('sex')", "Same"),
    ],
)
def test_what_depends_on_those_who_escaped_still_needs_their_rows(routes, word):
    with pytest.raises(DataError, match=f"{word} needs a row for each"):
        ef.compare(ef.read(CASES, population=8), f"SIR({routes})")
