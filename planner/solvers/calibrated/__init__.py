"""The default method: choosing by a quantile of each plan's own distribution."""
