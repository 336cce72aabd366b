"""What a query runs on: the network's indexes, its disruptions and their cached tables."""
