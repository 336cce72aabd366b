"""Names that differ only in accents or case."""

import unicodedata

import pytest

import leaveby
from tests.support.feeds import at, timetable


def named(first, second):
    stops = [{"stop_id": "A", "stop_name": first}, {"stop_id": "B", "stop_name": second}]
    return timetable("t C 07:50 A 08:00 B 08:10 D 08:20", stops=stops)


@pytest.mark.parametrize(
    "names", [("カモダ", "ガモタ"), ("Łęki", "Leki"), ("Sé", "Se"), ("Bar", "BAR")]
)
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_the_exact_name_wins(names, form):
    net = named(*names)
    for stop, name in zip("AB", names, strict=True):
        name = unicodedata.normalize(form, name)
        assert net.route(name, "D", depart_at=at("07:55")).legs[0].from_stop_id == stop
        assert net.route("C", name, arrive_by=at("08:30")).legs[-1].to_stop_id == stop


def test_accents_decide_without_case_and_a_name_without_them_stays_ambiguous():
    net = named("Sé", "Sè")
    assert net.route("SÈ", "D", depart_at=at("07:55")).legs[0].from_stop_id == "B"
    with pytest.raises(leaveby.InputError, match="ambiguous"):
        net.route("Se", "D", depart_at=at("07:55"))
