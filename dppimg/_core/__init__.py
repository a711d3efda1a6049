"""What every layer shares: the projection sampler, input checks, random state and threads."""
