"""From a driver's samples to clean, levelled ones."""
