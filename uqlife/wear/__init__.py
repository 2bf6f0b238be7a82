"""Integration of wear along a throttle profile, until a unit fails."""
