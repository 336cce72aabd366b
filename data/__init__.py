"""What Leaveby ships: the synthetic demo town, default speed profiles and delay priors."""
