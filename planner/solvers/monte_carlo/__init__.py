"""Monte Carlo: reliable times to all stops, by replaying plans on stratified samples of days."""
