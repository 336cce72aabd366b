"""What one request may ask for, and how many may be under way."""

BODY_BYTES = 64 * 1024
BODY_SECONDS = 10
TEXT_LENGTH = 200
LISTED_NAMES = 20

# Requests that are being answered or are waiting their turn.
QUICK_REQUESTS = 64
SLOW_REQUESTS = 16

# The table of walks between stops grows with the square of this reach.
WALK_M = 2400
WALK = "1h"
WALK_KMH = 2, 7
BIKE = "30min"
BIKE_KMH = 5, 25
RIDES = 8
TRANSFER_SLACK = "30min"
PARKING_TIME = "1h"
DURATION = "24h"
RELIABILITY = 0.5, 0.999

PROFILE_WINDOW = "6h"
PROFILE_SAMPLES = 361
CURVE_WINDOW = "2h"
CURVE_SAMPLES = 121
# With a reliability each of these is a search of its own.
RELIABLE_PROFILE_SAMPLES = 31
DEPARTURES = 6
COMPARED_HOURS = 24

CITY_DURATION = "3h"
CITY_WINDOW = "1h"
BIKE_WINDOW = "10min"  # Isochrones with a bike at their far end cycle on for each minute.
CUTOFF = "2h"
CUTOFFS = 6
PERCENTILES = 5
MATRIX_SIDE = 100
MATRIX_CELLS = 2500
RELIABLE_MATRIX_CELLS = 100
GUARANTEED_MATRIX_CELLS = 25
SINGLE_JOURNEYS = 100  # for a breakdown whose cells share no searches
STREET_SEARCHES = 120  # A window repeats each search of the streets for each of its minutes.

STOPS_FOUND = 20
MAP_POINTS = 120_000
MAP_AREA_POINTS = 40_000
MAP_STOPS = 1500
MAP_LABELS = 150
