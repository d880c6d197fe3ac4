"""Every method on the same recordings, by the measures of the papers that they come from."""
