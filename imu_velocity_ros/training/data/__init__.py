"""From whatever the user gives to examples with a trustworthy label."""
