"""The exceptions and the warning that Leaveby raises."""


class LeavebyError(Exception):
    """Base of every error that Leaveby raises on purpose."""


class InputError(LeavebyError):
    """A file or an argument cannot be used. The message names the cause and what to try."""


class NoJourney(LeavebyError):
    """The question is sound but has no answer. The message says why and what to try."""


class LeavebyWarning(UserWarning):
    """An answer was given, but there is a reason to doubt it."""
