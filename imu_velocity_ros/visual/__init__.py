"""The visual tracker's health, frames and clock."""
