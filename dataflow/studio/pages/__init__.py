"""The pages and their panels. Each visit builds its own, so no client shares state with another."""
