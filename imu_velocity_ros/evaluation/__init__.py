"""Three jobs over one `core`: the `report` on a user's recording, our `scores`, and the `comparison` of methods."""
