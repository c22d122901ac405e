"""Learning and response dynamics in the games between cells."""
