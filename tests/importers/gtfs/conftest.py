import pytest

from tests.support.feeds import at


@pytest.fixture(params=["depart_at", "arrive_by"])
def plan(request):
    """The best journey within a window, searched from its start or from its end."""

    def best_journey(net, origin, destination, start="07:55", end="09:00", **options):
        start, end = (at(each) if isinstance(each, str) else each for each in (start, end))
        asked = {request.param: start if request.param == "depart_at" else end}
        return net.route(origin, destination, **asked, max_duration=end - start, **options)

    return best_journey
