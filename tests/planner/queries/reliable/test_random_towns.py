"""The laws of reliable journeys under random options, on towns with streets."""

import os
import random
from itertools import pairwise

import numpy as np
import pytest

import leaveby
from tests.support.delays import answer
from tests.support.feeds import at
from tests.support.towns import random_options, random_point, random_town

pytestmark = pytest.mark.filterwarnings("ignore::leaveby.LeavebyWarning")


@pytest.mark.parametrize("seed", range(60 if os.environ.get("LEAVEBY_THOROUGH") else 4))
@pytest.mark.parametrize("mode", ["transit", "bike+transit", "car+transit"])
def test_promises_are_ordered_and_kept(seed, mode):
    (net, _), chance = random_town(seed), random.Random(seed)
    for when in [{"depart_at": at("07:55")}, {"arrive_by": at("09:10")}] * 2:
        places = {"origin": random_point(chance), "destination": random_point(chance)}
        asked = {**places, **when, **random_options(chance), "mode": mode}
        calibrated, guaranteed = (
            [answer(net, asked, reliability=p, method=method) for p in (0.3, 0.8, 0.95)]
            for method in ("calibrated", "guaranteed")
        )
        assert (calibrated, guaranteed) == (sorted(calibrated), sorted(guaranteed)), asked
        assert np.less_equal(calibrated, guaranteed).all(), asked
        for method in ("calibrated", "guaranteed"):
            try:
                journey = net.route(**asked, reliability=0.8, method=method)
            except leaveby.NoJourney:
                continue
            assert journey.probability >= 0.8 - 1e-9, asked
            assert all(a.arrival <= b.departure for a, b in pairwise(journey.legs)), asked
            assert journey.on_time_curve(window="10min").probabilities[5] >= 0.8 - 1e-9
