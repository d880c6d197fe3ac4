"""The one exception family for a user's mistakes."""


class ImuVelocityError(Exception):
    """Something the user can put right. The text names the cause and then the remedy."""
