"""Heights: voids, spikes, bridges and tunnels."""
