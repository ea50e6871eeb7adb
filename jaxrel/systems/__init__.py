"""Systems with several failure modes, under loads that vary in time."""
