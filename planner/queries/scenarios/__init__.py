"""Networks with planned changes, and who gains and loses by them."""
