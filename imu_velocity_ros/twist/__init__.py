"""From a robot's own speed to measurements: screening, and finding its axes."""
