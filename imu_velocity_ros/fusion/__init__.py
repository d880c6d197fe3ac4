"""The error-state Kalman filter. docs/filter.md describes it, and only this package knows how its state is stored."""
