"""Fares and costs in the server's answers."""

ASKED = {"from": "Moor & Cedar", "to": "Harbour Gate", "depart_at": "2027-03-09T08:33"}


def test_a_journey_has_its_fare(client):
    answer = client.get("/route", params=ASKED | {"rider_category": "child"}).json()
    assert (answer["fare"]["amount"], answer["fare"]["currency"]) == ("1.50", "EUR")
    assert client.get("/route", params=ASKED | {"rider_category": "dog"}).is_client_error


def test_a_comparison_has_its_costs(client):
    (row,) = client.get("/compare", params=ASKED | {"parking_charge": 4}).json()["rows"]
    assert (row["transit_fare"], row["car_cost"], row["fare_reason"]) == (3, 4, None)
