"""Why a lookup fails."""


class TransformException(Exception):
    """The base of all the others."""


class LookupException(TransformException):
    """A frame has never been heard of."""


class ConnectivityException(TransformException):
    """The frames are in separate trees."""


class ExtrapolationException(TransformException):
    """The time lies outside what has been heard."""


class InvalidArgumentException(TransformException):
    """A frame name is empty or starts with a slash."""


class TimeoutException(TransformException):
    """Here for `except` clauses: the stand-in never raises it."""
