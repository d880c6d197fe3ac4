"""What the three jobs share: paths, replays, dropouts and their errors."""
