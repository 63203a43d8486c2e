"""The ways in which the plugin's work ends early."""


class Declined(Exception):
    """The model is left to SCIP. The message is the reason that the user reads."""


class Stopped(Exception):
    """SCIP hit a limit, or the user pressed Ctrl-C."""


class InconsistentSelectionError(Exception):
    """A selection would not force every product variable to its product."""
